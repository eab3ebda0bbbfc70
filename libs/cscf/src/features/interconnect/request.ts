import { type Branch, type Forwarding, Role } from '@cordboard/contracts';
import { applyEdits, isSipUri, type Uri } from '@cordboard/sip';
import type { Trip } from '../../trip/trip';
import type { Border } from './border';
import { interworkingAfterRefusal } from './ip-version';

declare module '../../trip/ports' {
  interface Ports {
    /** Unset if the network has no IBCF. */
    readonly border?: Border | undefined;
    /** The IP addresses that a SIP URI leads to (RFC 3263). Empty if DNS fails or is slow. */
    addressesOf(uri: Uri): Promise<string[]>;
  }
}

/** The IP version of a next hop that has no address in those of this network. */
async function foreignVersion({ ports, settings }: Trip, uri: Uri): Promise<string | undefined> {
  const { addressTypes } = settings.ibcf;
  if (new Set(addressTypes).size !== 1) return undefined;
  const types = (await ports.addressesOf(uri)).map((address) => (address.includes(':') ? 'IP6' : 'IP4'));
  return types.some((type) => addressTypes?.includes(type)) ? undefined : types[0];
}

/** Puts the IBCF at the top of the Route, if the branch's next hop calls for it. */
async function routeThroughIbcf(trip: Trip, border: Border, branch: Branch, { role }: Forwarding): Promise<boolean> {
  const request = applyEdits(trip.request.clone(), branch.edits);
  request.target = branch.requestUri;
  const next = request.topRoute ?? request.uri;
  if (!isSipUri(next) || border.isInside(next) || trip.ports.ownUris.roleOf(next)) return false;
  const policy = border.policyFor(next);
  const version = policy ? undefined : await foreignVersion(trip, next);
  if (!policy && !version) return false;

  const step = policy === 'hiding' ? 12 : 11;
  const why = version
    ? `has only ${version} addresses`
    : step === 12
      ? 'is not to see this network'
      : 'is in ibcf.domains';
  const clause = role === Role.ICSCF ? 'TS 24.229 5.3.2.1' : `TS 24.229 5.4.3.2 step ${step}`;
  trip.note(clause, `${next.host} ${why}: through the IBCF`);
  const route = { name: 'Route', values: [border.route, ...request.lines('Route')] };
  branch.edits = [...branch.edits.filter(({ name }) => name.toLowerCase() !== 'route'), route];
  return true;
}

/** 5.4.3.2 steps 11 and 12, and their like in 5.3.2.1. It needs the next hop of a branch, so it edits the finished `forwarding`. */
export async function crossBorder(trip: Trip, border: Border, forwarding: Forwarding): Promise<void> {
  const branch = forwarding.groups[0]?.branches[0];
  // An application server or another S-CSCF is on the way, and not the destination.
  if (!branch || branch.visit || branch.selection) return;
  // A contact's Path has the IBCF, if it needs one.
  if (branch.callee || !(await routeThroughIbcf(trip, border, branch, forwarding)))
    forwarding.interworking = interworkingAfterRefusal(trip, border, forwarding);
}
