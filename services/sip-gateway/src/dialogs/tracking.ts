import { checkOffer, sdpOf } from '@cordboard/cscf';
import type { ContextHooks, Flow, SipRequest } from '@cordboard/sip';
import { accessToStore, chargeInDialog } from '../charging';
import type { Ports } from '../ports';
import { handOver } from '../target';
import { applyPrivacy, repeatPrivacy } from '../trust/privacy';
import { targetIn } from './confirmation';
import { dialogIdOf, fromTagOf } from './decider';
import { isTargetRefresh, repeatIndicator } from './refreshes';
import { sessionEnd } from './session-timer';
import type { Routed } from './subsequent';

/** RFC 3261 15.1.1, and the 430 of RFC 5626. After any other failure of a BYE the call goes on. */
const ENDS_DIALOG = [408, 430, 481];

/** Returns what to call if this BYE ends its dialog. It does not hold the request. */
export function endingBy(ports: Ports, bye: SipRequest, branches: readonly string[] = []): () => void {
  const [id, fromTag] = [dialogIdOf(bye), fromTagOf(bye).slice(0, 512)];
  return () => {
    ports.spentRoutes.noteBye(branches, id);
    ports.recordDialog(id, { kind: 'end', fromTag, at: ports.stack.clock.wall() });
  };
}

/** Notes a request inside a dialog in the log, and returns the hooks that note what comes of it. */
export function trackSubsequent(
  ports: Ports,
  request: SipRequest,
  inbound: Flow,
  { target, exit, context: { icid, fromServer, fromUser, withholds } }: Routed,
): ContextHooks {
  const { method } = request;
  const [id, fromTag, cseq] = [dialogIdOf(request), fromTagOf(request).slice(0, 512), request.cseq.number];
  const refreshesTarget = isTargetRefresh(method);
  const senderContact = refreshesTarget ? targetIn(request) : undefined;
  ports.remoteTargets.noteRefresh(request);
  const ended = method === 'BYE' ? endingBy(ports, request, exit.branches) : undefined;
  const asksForOffer = exit.mediaPolicies.length > 0 && method === 'INVITE' && sdpOf(request).length === 0;
  let receiverAccess: string | undefined;
  if (!ended) ports.recordDialog(id, { kind: 'advance', fromTag, cseq, senderAccess: accessToStore(request) });
  // The response that goes back does not tell an unreachable end from one that refuses.
  else
    target.recover = ({ status, response }) => {
      if (response ? ENDS_DIALOG.includes(status) : status !== 502) ended();
      // The call goes on, so a BYE of the network's must have a higher CSeq.
      else ports.recordDialog(id, { kind: 'advance', fromTag, cseq });
      return false;
    };
  return {
    beforeResponse(response) {
      if (refreshesTarget) receiverAccess = accessToStore(response);
      chargeInDialog(response, inbound, icid, fromServer);
      const indicator = exit.carried.responseIndicator;
      if (indicator && response.status < 300) repeatIndicator(response, indicator);
      if (withholds.callee) repeatPrivacy(response);
      if (fromUser) applyPrivacy(response);
      handOver(ports, response, inbound);
    },
    onFinal(response) {
      const { status } = response;
      if (refreshesTarget && status < 300) {
        const expiresAt = sessionEnd(ports.settings, response, ports.stack.clock.wall());
        ports.recordDialog(id, {
          kind: 'advance',
          fromTag,
          cseq,
          senderContact,
          receiverContact: targetIn(response),
          receiverAccess,
          expiresAt,
        });
      }
      if (status < 300) ports.remoteTargets.noteRefresh(response);
      if (status < 300) ended?.();
      const unfit = asksForOffer && status < 300 && checkOffer(ports.settings.media, exit.mediaPolicies, response);
      if (unfit) ports.unfitOffers.add(id, cseq, unfit.reason);
    },
  };
}
