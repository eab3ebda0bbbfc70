import {
  CxOutcome,
  type CxResult,
  MultimediaAuthAnswer,
  type Rpc,
  Rpcs,
  ServerAssignmentAnswer,
  ServerLocation,
} from '@cordboard/contracts';
import { type Avp, Command } from '@cordboard/diameter';
import { serverName, type ServiceContext, SpanKind } from '@cordboard/runtime';
import { readLocationInfo, readMultimediaAuth, readServerAssignment, readServerLocation } from './answers';
import type { CxClient } from './cx-client';
import type { ConnectedReplicas } from './replicas';
import { featuresOf, lir, mar, sar, uar } from './requests';

/** For the way to another replica and back. */
const MARGIN_MS = 100;

const located =
  (read: (avps: readonly Avp[]) => ServerLocation) =>
  (avps: readonly Avp[], _request: unknown, redirectHost?: string): ServerLocation =>
    redirectHost === undefined ? read(avps) : { ...read(avps), redirectHost };

/** Turns the requests of the other services into Cx requests. */
export function serveCx(
  { settings, bus, telemetry, metrics, count }: ServiceContext,
  client: CxClient,
  replicas: ConnectedReplicas,
): void {
  const name = serverName(settings);
  const { timeoutMs } = settings.hss;
  const features = featuresOf(settings);

  function serve<Request, Answer extends { result: CxResult | undefined }>(
    rpc: Rpc<Request, Answer>,
    [label, command]: [string, number],
    write: (request: Request) => Avp[],
    read: (avps: readonly Avp[], request: Request, redirectHost?: string) => Answer,
    empty: Answer,
  ): void {
    const observe = metrics.durations('cordboard_cx_duration_seconds', 'From a Cx request to its answer or time-out.', {
      command: label.toLowerCase(),
    });
    const askHss = (request: Request, withinMs = timeoutMs): Promise<Answer> =>
      telemetry.span(`Cx ${label}`, { kind: SpanKind.CLIENT }, async (span) => {
        const began = performance.now();
        const answer = {
          ...empty,
          ...(await client.ask(command, write(request), (avps, host) => read(avps, request, host), withinMs)),
        };
        observe(performance.now() - began);
        span.setAttribute('diameter.result', answer.result?.detail ?? '');
        count(`cx_${label}_${CxOutcome[answer.result?.outcome ?? CxOutcome.FAILED]}`.toLowerCase());
        return answer;
      });
    replicas.serve(rpc, askHss);
    bus.serve(rpc, async (request) => {
      const deadline = Date.now() + timeoutMs;
      const own = client.available ? await askHss(request) : undefined;
      const lostPeers = own?.result?.outcome === CxOutcome.UNREACHABLE && !client.available;
      if (own && !(lostPeers && deadline - Date.now() > MARGIN_MS)) return own;
      const passedOn = await replicas.ask(rpc, request, deadline - Date.now() + MARGIN_MS);
      const leftMs = deadline - Date.now();
      const late = { outcome: CxOutcome.UNREACHABLE, detail: `no answer within ${timeoutMs} ms, from another replica` };
      return passedOn ?? own ?? (leftMs > 0 ? askHss(request, leftMs) : { ...empty, result: late });
    });
  }

  const { userAuthorization, locationInfo, multimediaAuth, serverAssignment } = Command;
  serve(Rpcs.userAuthorization, ['UAR', userAuthorization], uar, located(readServerLocation), ServerLocation.create());
  serve(Rpcs.locationInfo, ['LIR', locationInfo], lir, located(readLocationInfo), ServerLocation.create());
  serve(
    Rpcs.multimediaAuth,
    ['MAR', multimediaAuth],
    (r) => mar(r, name),
    (avps, { privateIdentity }) => readMultimediaAuth(avps, { privateIdentity, realm: settings.homeDomain }),
    MultimediaAuthAnswer.create(),
  );
  serve(
    Rpcs.serverAssignment,
    ['SAR', serverAssignment],
    (r) => sar(r, name, features),
    readServerAssignment,
    ServerAssignmentAnswer.create(),
  );
}
