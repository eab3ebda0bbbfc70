import type { Binding } from '@cordboard/contracts';
import { contactUriFor, isBulk } from '@cordboard/ims';
import { looseRoute, parseAddress, qValue, Rejection, type SipRequest } from '@cordboard/sip';
import type { CscfSettings } from '../../settings/settings';
import type { ServedUser } from '../../trip/served-user';
import type { Trip } from '../../trip/trip';
import type { Scored } from '../caller-preferences/preferences';
import { targetsOf } from '../gruu/owner';

/** The flows to one device, in the order in which to try them: RFC 5626 7. */
export type Device = readonly Binding[];

/** 5.4.3.3 step 8. */
export function createTargetSet({ ports, request }: Trip, servedUser: ServedUser): Binding[] {
  const bindings = targetsOf(ports, servedUser, request.uri);
  if (bindings.length === 0) throw new Rejection(480, 'TS 24.229 5.4.3.3', 'the callee is not registered');
  return bindings;
}

/** The devices to try at once, group after group. Higher q first, then the better match, then the later. */
function groupDevices(
  request: SipRequest,
  targets: readonly Scored[],
  forking: CscfSettings['routing']['forking'],
): Device[][] {
  const [only, second] = targets;
  if (only && !second) return [[[only.binding]]];
  const ranked = targets
    .map(({ binding, score }) => ({ binding, score, q: qValue(parseAddress(binding.contact)) }))
    .reverse()
    .sort((a, b) => b.q - a.q || b.score - a.score);
  const devices = new Map<string, { q: number; flows: Binding[] }>();
  for (const { binding, q } of ranked) {
    const key = binding.regId ? `${binding.privateIdentity} ${binding.instance}` : binding.id;
    const device = devices.get(key) ?? { q, flows: [] };
    devices.set(key, device);
    device.flows.push(binding);
  }

  // RFC 3841 9.1
  const directives = request.list('Request-Disposition').map((directive) => directive.toLowerCase());
  const all = Array.from(devices.values(), ({ flows }) => flows);
  if (directives.includes('no-fork')) return [all.slice(0, 1)];
  if (directives.includes('sequential') || (forking === 'sequential' && !directives.includes('parallel')))
    return all.map((device) => [device]);
  const groups = new Map<number, Device[]>();
  for (const { q, flows } of devices.values()) groups.set(q, [...(groups.get(q) ?? []), flows]);
  return [...groups.values()];
}

/** 5.4.3.3 step 10a, for the `wanted` ones of the target set. */
export function orderTargets(trip: Trip, targetSet: readonly Binding[], wanted: readonly Scored[]): Device[][] {
  const groups = groupDevices(trip.request, wanted, trip.settings.routing.forking);
  const count = groups.reduce((sum, group) => sum + group.length, 0);
  const turns = groups.length > 1 ? `, in ${groups.length} turns` : '';
  trip.note('TS 24.229 5.4.3.3 step 10', `to ${count} of ${targetSet.length} registered contacts${turns}`);
  return groups;
}

/** What number portability has added is no part of the called identity. */
const withoutPortability = (uri: string): string => uri.replace(/;(npdi|rn(-context)?=[^;@]*)(?=[;@]|$)/gi, '');

/** 5.4.3.3 step 10c. `called` is the Request-URI, or the public GRUU that goes with a temporary one. */
export function nameCalledParty({ request }: Trip, { profile }: ServedUser, called: string): void {
  request.set('P-Called-Party-ID', `<${profile.looseRoute ? called : withoutPortability(called)}>`);
}

/** 5.4.3.3 step 10b, and the end of 10d: the contact is the Request-URI, or with loose routing the last of the Route. */
export function addressContact(
  trip: Trip,
  branch: SipRequest,
  { profile, identity }: ServedUser,
  binding: Binding,
): void {
  if (profile.looseRoute) {
    if (!binding.regId) branch.append('Route', looseRoute(parseAddress(binding.contact).uri));
    return;
  }
  branch.target = contactUriFor(binding, identity, trip.request.uri);
  if (isBulk(binding)) trip.note('RFC 6140 6', `the contact is that of a PBX: to ${branch.target}`);
}
