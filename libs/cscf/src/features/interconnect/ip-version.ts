import { type Forwarding, Role } from '@cordboard/contracts';
import { ifWellFormed, parseVia, samePlace } from '@cordboard/sip';
import type { NextHop } from '../../trip/next-hop';
import type { Trip } from '../../trip/trip';
import { chargeTowards } from '../charging/request';
import { sdpOf } from '../media-policy/policy';
import type { Border } from './border';

/** The address types in the c= lines of an INVITE's offer, where the IBCF could still help with them. */
function offeredTypes({ ports, request, settings }: Trip, { ibcf }: Border): string[] {
  if (!settings.ibcf.addressTypes || request.method !== 'INVITE') return [];
  const [previous, before] = request.list('Via').map((via) => ifWellFormed(() => parseVia(via)));
  const own = before && ports.ownUris.roleOf({ ...ibcf, host: before.host, port: before.port });
  // It is back from the IBCF, which has done what it can.
  if (previous && own && samePlace(previous, ibcf)) return [];
  return sdpOf(request).flatMap((line) => /^c=IN +(IP[46]) /i.exec(line)?.[1]?.toUpperCase() ?? []);
}

/** 5.4.4.1: the callee's S-CSCF stays out of the dialog. It is needed only if this trip has served the caller too. */
function toIbcf(trip: Trip, border: Border, forwarding: Partial<Forwarding> = {}): Forwarding {
  const request = trip.request.clone().prepend('Route', border.route);
  return {
    responseEdits: [],
    role: Role.SCSCF,
    caller: trip.caller,
    aliases: undefined,
    mediaPolicies: trip.mediaPolicies,
    recordRoute: !!trip.caller || trip.origin.role === Role.ACCESS,
    ...forwarding,
    groups: [{ branches: [trip.branch(request)] }],
    nextGroupMs: 0,
  };
}

/** 5.4.4.1 a: the way of an INVITE to the served user whose offer has an IP version that this network lacks. */
export function interworkOffer(trip: Trip): NextHop | undefined {
  const { border, settings } = trip.ports;
  const type = border && offeredTypes(trip, border).find((one) => !settings.ibcf.addressTypes?.some((t) => t === one));
  if (!border || !type) return undefined;
  trip.note('TS 24.229 5.4.4.1', `the offer has ${type} addresses, which this network lacks: to the IBCF`);
  chargeTowards(trip, 'network');
  return { to: 'branches', forwarding: toIbcf(trip, border) };
}

/** 5.4.4.1 b, and the like in 5.4.3.2: what the gateway is to do on a 488 with the warning 301. */
export function interworkingAfterRefusal(trip: Trip, border: Border, first: Forwarding): Forwarding | undefined {
  const next = trip.request.topRoute;
  if (first.role !== Role.SCSCF || (next && samePlace(next, border.ibcf)) || offeredTypes(trip, border).length === 0)
    return undefined;
  return toIbcf(trip, border, first.groups[0]?.branches[0]?.callee ? {} : first);
}
