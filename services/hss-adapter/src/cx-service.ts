import {
  AssignmentType,
  CxOutcome,
  type Rpc,
  Rpcs,
  type ServerAssignmentAnswer,
  type ServerAssignmentRequest,
} from '@cordboard/contracts';
import {
  type CxAnswer,
  type CxClient,
  type CxQuery,
  locationInfo,
  multimediaAuth,
  serverAssignment,
  userAuthorization,
  type UserOrder,
} from '@cordboard/cx';
import { Base, type DiameterMessage, isUndelivered } from '@cordboard/diameter';
import { messageOf } from '@cordboard/errors';
import type { ServiceContext } from '@cordboard/runtime';
import { serverName } from '@cordboard/settings';
import { SpanKind } from '@cordboard/telemetry';
import { noteResult, watchInSpan } from './cx-span';
import { featuresOf } from './node-settings';
import type { ConnectedReplicas } from './replicas';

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

/** Turns the requests of the other services into Cx requests. */
export function serveCx(
  { settings, bus, log, telemetry, metrics, count }: ServiceContext,
  client: CxClient,
  replicas: ConnectedReplicas,
  order: UserOrder,
): void {
  const name = serverName(settings);
  const { timeoutMs } = settings.hss;

  function serve<Request, Answer extends CxAnswer>(
    rpc: Rpc<Request, Answer>,
    query: CxQuery<Request, Answer>,
    ordering?: Ordering<Request, Answer>,
  ): void {
    const { name: label, empty } = query;
    const command = label.toLowerCase();
    const observe = metrics.durations('cordboard_cx_duration_seconds', 'From a Cx request to its answer or time-out.', {
      command,
    });
    const askHss = (request: Request, withinMs = timeoutMs): Promise<Answer> =>
      telemetry.span(`Cx ${label}`, { kind: SpanKind.CLIENT }, async (span) => {
        const began = performance.now();
        const late = ordering && ((message: DiameterMessage): void => ordering.late(request, message));
        const answer = await client.ask(query, request, withinMs, late, telemetry.isOn ? watchInSpan(span) : undefined);
        observe(performance.now() - began);
        noteResult(span, answer.result);
        count('cx', { command, outcome: CxOutcome[answer.result?.outcome ?? CxOutcome.FAILED].toLowerCase() });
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

  serve(Rpcs.userAuthorization, userAuthorization);
  serve(Rpcs.locationInfo, locationInfo);
  serve(Rpcs.multimediaAuth, multimediaAuth(name, settings.homeDomain));
  serve(Rpcs.serverAssignment, serverAssignment(name, featuresOf(settings)), assignments);
}
