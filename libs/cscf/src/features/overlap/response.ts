import { Role } from '@cordboard/contracts';
import type { InitialHooks } from '../../hooks';
import { Slot } from '../../state/slot';
import type { OverlapCalls, OverlapInvite } from './calls';

export interface OverlapPorts {
  /** Unset without `dialling.overlap`. */
  readonly overlapCalls: OverlapCalls | undefined;
}

const INVITE = new Slot<OverlapInvite | undefined>();

/** TS 24.229 5.4.4.1: an INVITE with further digits goes to the address that has the earlier ones. */
export function followEarlierDigits({ overlapCalls: calls }: OverlapPorts): InitialHooks {
  if (!calls) return {};
  return {
    onBranch(target) {
      const { received, request, planned, forwarding, context } = target;
      if (planned.callee || forwarding.role !== Role.SCSCF) return;
      target.preferred = calls.addressFor(received);
      INVITE.set(context, calls.describe(received, request, !planned.visit));
    },
    beforeSend(_, { context }, outbound) {
      const invite = INVITE.get(context);
      if (invite) calls.noteSent(invite, outbound.remote);
    },
  };
}
