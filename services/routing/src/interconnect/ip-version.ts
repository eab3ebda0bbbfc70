import { type Forwarding, type Plan, Role } from '@cordboard/contracts';
import { type Border, sdpOf } from '@cordboard/cscf';
import { ifWellFormed, parseVia, samePlace } from '@cordboard/sip';
import { chargeTowards } from '../charging';
import type { Pass } from '../pass';

/** The address types in the c= lines of an INVITE's offer, where the IBCF could still help with them. */
function offeredTypes({ ports, request }: Pass, { ibcf }: Border): string[] {
  if (!ports.settings.ibcf.addressTypes || request.method !== 'INVITE') return [];
  const [previous, before] = request.list('Via').map((via) => ifWellFormed(() => parseVia(via)));
  const own = before && ports.ownUris.roleOf({ ...ibcf, host: before.host, port: before.port });
  // It is back from the IBCF, which has done what it can.
  if (previous && own && samePlace(previous, ibcf)) return [];
  return sdpOf(request).flatMap((line) => /^c=IN +(IP[46]) /i.exec(line)?.[1]?.toUpperCase() ?? []);
}

/** 5.4.4.1: the callee's S-CSCF stays out of the dialog. It is needed only if this pass has served the caller too. */
function toIbcf(pass: Pass, border: Border, forwarding: Partial<Forwarding> = {}): Forwarding {
  const request = pass.request.clone().prepend('Route', border.route);
  return {
    responseEdits: [],
    role: Role.SCSCF,
    caller: pass.caller,
    aliases: undefined,
    mediaPolicies: pass.mediaPolicies,
    recordRoute: !!pass.caller || pass.origin.role === Role.ACCESS,
    ...forwarding,
    groups: [{ branches: [pass.branch(request)] }],
    nextGroupMs: 0,
  };
}

/** 5.4.4.1 a: the plan for an INVITE to the served user whose offer has an IP version that this network lacks. */
export function interworkOffer(pass: Pass): Plan | undefined {
  const { border, settings } = pass.ports;
  const type = border && offeredTypes(pass, border).find((one) => !settings.ibcf.addressTypes?.some((t) => t === one));
  if (!border || !type) return undefined;
  pass.note('TS 24.229 5.4.4.1', `the offer has ${type} addresses, which this network lacks: to the IBCF`);
  chargeTowards(pass, 'network');
  return pass.forward(toIbcf(pass, border));
}

/** 5.4.4.1 b, and the like in 5.4.3.2: what the gateway is to do on a 488 with the warning 301. */
export function interworkingAfterRefusal(pass: Pass, border: Border, first: Forwarding): Forwarding | undefined {
  const next = pass.request.topRoute;
  if (first.role !== Role.SCSCF || (next && samePlace(next, border.ibcf)) || offeredTypes(pass, border).length === 0)
    return undefined;
  return toIbcf(pass, border, first.groups[0]?.branches[0]?.callee ? {} : first);
}
