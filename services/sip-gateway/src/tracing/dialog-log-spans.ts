import type { Dialog, DialogEvent } from '@cordboard/contracts';
import { type DialogCommand, dialogIdOf } from '@cordboard/cscf';
import type { AggregateLog } from '@cordboard/event-log';
import type { SipRequest } from '@cordboard/sip';
import { type Telemetry, unpackTraceparent } from '@cordboard/telemetry';
import { LRUCache } from 'lru-cache';

export type Dialogs = Pick<AggregateLog<Dialog, DialogEvent>, 'load' | 'execute'>;

/** The journal reads and appends beside the call, and later. This puts that work into the trace of its request. */
export class DialogLogSpans {
  /** The traceparent of the latest request of each dialog. */
  private readonly latest = new LRUCache<string, string>({ max: 20_000, ttl: 60_000 });

  constructor(private readonly telemetry: Telemetry) {}

  noteRequest(request: SipRequest, traceparent: string | undefined): void {
    if (traceparent) this.latest.set(dialogIdOf(request), traceparent);
  }

  watch(dialogs: Dialogs): Dialogs {
    return {
      load: (id) => this.under(this.latest.get(id), () => dialogs.load(id)),
      execute: async (id, decider, command, known) => {
        const given = command as DialogCommand;
        const parent = given.kind === 'confirm' ? unpackTraceparent(given.pass.trace) : this.latest.get(id);
        const result = await this.under(parent, () => dialogs.execute(id, decider, command, known));
        if (result.state && result.events.some(({ change }) => change?.$case === 'ended')) this.converse(result.state);
        return result;
      },
    };
  }

  private under<T>(parent: string | undefined, work: () => T): T {
    return parent ? this.telemetry.resume(parent, work) : work();
  }

  /** No gateway holds a span while a call lasts. The one that ends the call takes its times from the log. */
  private converse({ passes, establishedAt, endedAt, endedBy }: Dialog): void {
    const parent = unpackTraceparent(passes.find(({ trace }) => trace)?.trace);
    if (!parent) return;
    const attributes = { 'cordboard.ended_by': endedBy };
    const span = this.telemetry.startSpan('conversation', { parent, attributes, startedAt: establishedAt });
    if (endedBy === 'timeout') span.fail('timeout', 'the session was neither refreshed nor ended');
    span.end(endedAt);
  }
}
