import type { FailoverTask_Response as FailoverResponse } from '@cordboard/contracts';
import { createRefusal, isReliable, ReturnPath, type SipRequest, type SipStack, T1 } from '@cordboard/sip';
import type { ClusterFlows } from './flows';

/** No transaction is left to hear the ACK, so over UDP the response is simply sent again at these times. */
const REPEATS_MS = [T1, 3 * T1];

/** The 500 that another gateway sends if this one dies with the request unanswered, and the way to send it. */
export function failoverResponseTo(request: SipRequest, path: ReturnPath, flows: ClusterFlows): FailoverResponse {
  const response = createRefusal(request, 500, 'the gateway that had the request was lost').toBuffer();
  const { port: fallbackPort = 0, serverName: fallbackName = '' } = path.fallback ?? {};
  return { response, flow: flows.describe(path.flow), fallbackPort, fallbackName, alwaysWithdrawn: true };
}

/** A gateway of the first release leaves its task standing after it has answered any request but an INVITE. */
export const isStillOwed = ({ alwaysWithdrawn, response }: FailoverResponse): boolean =>
  alwaysWithdrawn || /^CSeq:.*\bINVITE\s*$/im.test(response.toString('latin1'));

export function sendFailoverResponse(
  { response, flow: description, fallbackPort: port, fallbackName: serverName }: FailoverResponse,
  { transports, clock }: Pick<SipStack, 'transports' | 'clock'>,
  flows: ClusterFlows,
): void {
  const flow = description && flows.resolve(description);
  if (!flow) return;
  const { transport } = flow.listener;
  // RFC 3261 18.2.2
  const fallback = port ? { transport, address: flow.remote.address, port, serverName } : undefined;
  const path = new ReturnPath(flow, fallback, transports);
  path.send(response);
  for (const ms of isReliable(flow) ? [] : REPEATS_MS) clock.after(ms, () => path.send(response));
}
