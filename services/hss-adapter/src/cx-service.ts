import {
  AssignmentType,
  CxOutcome,
  type CxResult,
  MultimediaAuthAnswer,
  type Rpc,
  Rpcs,
  ServerAssignmentAnswer,
  type ServerAssignmentRequest,
  ServerLocation,
} from '@cordboard/contracts';
import { type Avp, Base, Command, type DiameterMessage, isUndelivered } from '@cordboard/diameter';
import { messageOf } from '@cordboard/errors';
import type { ServiceContext } from '@cordboard/runtime';
import { serverName } from '@cordboard/settings';
import { SpanKind } from '@cordboard/telemetry';
import { readLocationInfo, readMultimediaAuth, readServerAssignment, readServerLocation } from './answers';
import type { CxClient } from './cx-client';
import type { ConnectedReplicas } from './replicas';
import { featuresOf, lir, mar, sar, uar } from './requests';
import type { UserOrder } from './user-order';

/** For the way to another replica and back. */
const MARGIN_MS = 100;
/** The registrar may have to ask the HSS in turn. */
const REPORT_WITHIN_MS = 15_000;

/** For a request that changes something in the HSS. */
interface Ordering<Request, Answer> {
  /** What its answer must wait for, if anything. */
  before(request: Request, answer: Answer): Promise<unknown> | undefined;
  late(request: Request, answer: DiameterMessage): void;
}

const located =
  (read: (avps: readonly Avp[]) => ServerLocation) =>
  (avps: readonly Avp[], _request: unknown, redirectHost?: string): ServerLocation =>
    redirectHost === undefined ? read(avps) : { ...read(avps), redirectHost };

/** Turns the requests of the other services into Cx requests. */
export function serveCx(
  { settings, bus, log, telemetry, metrics, count }: ServiceContext,
  client: CxClient,
  replicas: ConnectedReplicas,
  order: UserOrder,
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
    ordering?: Ordering<Request, Answer>,
  ): void {
    const observe = metrics.durations('cordboard_cx_duration_seconds', 'From a Cx request to its answer or time-out.', {
      command: label.toLowerCase(),
    });
    const askHss = (request: Request, withinMs = timeoutMs): Promise<Answer> =>
      telemetry.span(`Cx ${label}`, { kind: SpanKind.CLIENT }, async (span) => {
        const began = performance.now();
        const late = ordering && ((message: DiameterMessage): void => ordering.late(request, message));
        const answer = {
          ...empty,
          ...(await client.ask(command, write(request), (avps, host) => read(avps, request, host), withinMs, late)),
        };
        observe(performance.now() - began);
        span.setAttribute('diameter.result', answer.result?.detail ?? '');
        count(`cx_${label}_${CxOutcome[answer.result?.outcome ?? CxOutcome.FAILED]}`.toLowerCase());
        await ordering?.before(request, answer);
        return answer;
      });
    replicas.serve(rpc, askHss);
    bus.serve(rpc, async (request) => {
      const deadline = performance.now() + timeoutMs;
      const own = client.available ? await askHss(request) : undefined;
      const lostPeers = own?.result?.outcome === CxOutcome.UNREACHABLE && !client.available;
      if (own && !(lostPeers && deadline - performance.now() > MARGIN_MS)) return own;
      const passedOn = await replicas.ask(rpc, request, deadline - performance.now() + MARGIN_MS);
      const leftMs = deadline - performance.now();
      const late = { outcome: CxOutcome.UNREACHABLE, detail: `no answer within ${timeoutMs} ms, from another replica` };
      return passedOn ?? own ?? (leftMs > 0 ? askHss(request, leftMs) : { ...empty, result: late });
    });
  }

  const assignments: Ordering<ServerAssignmentRequest, ServerAssignmentAnswer> = {
    // A PPR may itself be waiting for a SAR that only asks.
    before: ({ type, privateIdentity }, answer) =>
      type === AssignmentType.NO_ASSIGNMENT ? undefined : order.before(privateIdentity || answer.privateIdentity),
    late({ publicIdentity, type, ...request }, answer) {
      // A relay gives up later than we do.
      if (isUndelivered(answer)) return;
      const privateIdentity = request.privateIdentity || (Base.UserName.in(answer.avps) ?? '');
      count('late_assignments');
      bus
        .ask(Rpcs.reportLateAssignment, { privateIdentity, publicIdentity, type }, REPORT_WITHIN_MS)
        .catch((error: unknown) =>
          log.warn(`a late SAA for ${publicIdentity} was not followed up: ${messageOf(error)}`),
        );
    },
  };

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
    assignments,
  );
}
