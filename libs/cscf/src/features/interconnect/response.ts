import type { BranchResult } from '@cordboard/sip';
import type { InitialHooks } from '../../hooks';

/** RFC 3261 20.43: incompatible network address formats. */
const refusesIpVersion = ({ status, response }: BranchResult): boolean =>
  status === 488 && !!response?.list('Warning').some((warning) => warning.startsWith('301 '));

/** TS 24.229 5.4.3.2 and 5.4.4.1: the IBCF takes the place of the first branch that refuses the offer's IP version. */
export const interworkIpVersion: InitialHooks = {
  recover(result, target) {
    const { forwarding, context } = target;
    const { interworking } = forwarding;
    if (!interworking || !refusesIpVersion(result)) return undefined;
    forwarding.interworking = undefined;
    context.initial.note('TS 24.229 5.4.4.1', 'the IP version of the offer is refused: to the IBCF');
    const planned = interworking.groups[0]?.branches[0];
    return planned && target.successor(planned, interworking);
  },
};
