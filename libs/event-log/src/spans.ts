import { activeTelemetry, SpanKind, type SpanOptions } from '@cordboard/telemetry';

// The names are those of OpenTelemetry's conventions for databases.
const optionsOf = (operation: string, stream: string): SpanOptions => ({
  kind: SpanKind.CLIENT,
  attributes: { 'db.system.name': 'nats', 'db.operation.name': operation, 'db.collection.name': stream },
});

export const readInSpan = <T>(stream: string, read: () => Promise<T>): Promise<T> =>
  activeTelemetry()?.span(`read ${stream}`, optionsOf('read', stream), read) ?? read();

/** That another writer came first is no error: the caller decides again. */
export const appendInSpan = (stream: string, append: () => Promise<number | undefined>): Promise<number | undefined> =>
  activeTelemetry()?.span(`append ${stream}`, optionsOf('append', stream), async (span) => {
    const sequence = await append();
    if (sequence === undefined) span.set({ 'cordboard.log.conflict': true });
    return sequence;
  }) ?? append();
