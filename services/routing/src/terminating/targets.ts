import type { Binding, Branch } from '@cordboard/contracts';
import { contactUriFor, isBulk, isTemporaryGruu, printIdentity } from '@cordboard/ims';
import type { Settings } from '@cordboard/settings';
import { looseRoute as looseRouteTo, parseAddress, qValue, type SipRequest } from '@cordboard/sip';
import type { Pass } from '../pass';
import { markLegToVisited } from '../roaming/traffic-leg';
import { partyOf, type ServedUser } from '../served-user';
import { addRestorationInfo, deliveryTo } from './delivery';
import { beginContactHistory, recordContact } from './history-info';
import type { Scored } from './preferences';

/** The flows to one device, in the order in which to try them: RFC 5626 7. */
export type Device = readonly Binding[];

/** 5.4.3.3 step 10a: the devices to try at once, group after group. Higher q first, then the better match, then the later. */
export function orderTargets(
  request: SipRequest,
  targets: readonly Scored[],
  forking: Settings['routing']['forking'],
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

/** Step 10c: what number portability has added is no part of the called identity. */
const withoutPortability = (uri: string): string => uri.replace(/;(npdi|rn(-context)?=[^;@]*)(?=[;@]|$)/gi, '');

/** 5.4.3.3 steps 10b to 10d. `called` is the Request-URI, or the public GRUU that goes with a temporary one. */
export function branchesTo(
  pass: Pass,
  servedUser: ServedUser,
  groups: readonly Device[][],
  called: string,
): Branch[][] {
  const { request } = pass;
  const { looseRoute } = servedUser.profile;
  const calledIdentity = printIdentity(servedUser.identity);
  request.set('P-Called-Party-ID', `<${looseRoute ? called : withoutPortability(called)}>`);
  // The history comes back to the caller, who is not to learn what is behind a temporary GRUU.
  const history = looseRoute || isTemporaryGruu(request.uri) ? undefined : beginContactHistory(request);

  function branchTo([binding, ...others]: Device): Branch | undefined {
    if (!binding) return undefined;
    const copy = request.clone().set('Route', ...binding.path);
    if (binding.visitedNetwork) {
      copy.remove('P-Charging-Function-Addresses'); // Step 5
      markLegToVisited(pass, copy); // Step 13D
    }
    addRestorationInfo(pass, copy, servedUser, binding); // Step 13F
    if (!looseRoute) copy.target = contactUriFor(binding, servedUser.identity, request.uri);
    else if (!binding.regId) copy.append('Route', looseRouteTo(parseAddress(binding.contact).uri));
    if (!looseRoute && isBulk(binding)) pass.note('RFC 6140 6', `the contact is that of a PBX: to ${copy.target}`);
    if (history) recordContact(copy, history);
    return pass.branch(copy, {
      calledIdentity,
      callee: partyOf(servedUser, binding),
      delivery: deliveryTo(pass, binding),
      fallback: branchTo(others),
    });
  }
  return groups.map((devices) => devices.map(branchTo).filter((branch) => branch !== undefined));
}
