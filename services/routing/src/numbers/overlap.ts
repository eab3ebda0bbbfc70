import type { Plan } from '@cordboard/contracts';
import { parseUri, samePlace } from '@cordboard/sip';
import type { Pass } from '../pass';

/** 484 for a call to a number that the numbering plan shows to be incomplete, so that more digits follow. */
export function refuseIncomplete(pass: Pass, number: string): Plan | undefined {
  const { lengths } = pass.ports.settings.dialling;
  if (lengths.length === 0 || pass.request.method !== 'INVITE') return undefined;
  const [best] = lengths
    .filter(({ prefix }) => number.startsWith(prefix))
    .sort((a, b) => b.prefix.length - a.prefix.length);
  if (!best || number.replace('+', '').length >= best.minDigits) return undefined;
  return pass.answer(
    484,
    'RFC 3261 21.4.22',
    `a number that starts with ${best.prefix} has ${best.minDigits} digits or more`,
  );
}

/** 5.4.4.1: a further INVITE of an overlap call goes where the earlier one went. `target` has the number rules applied. */
export function followEarlierInvite(pass: Pass, target: string): Plan | undefined {
  const { request, origin } = pass;
  if (origin.overlapRoute.length === 0) return undefined;
  request.target = target;
  request.set('Route', ...origin.overlapRoute);
  // 5.4.3.2 steps 14 and 14A
  const { bgcf } = pass.ports.settings.routing;
  if (!bgcf || !request.topRoute || !samePlace(request.topRoute, parseUri(bgcf)))
    request.remove('P-Served-User').remove('P-Access-Network-Info');
  return pass.sendOn('TS 24.229 5.4.4.1', 'further digits of an overlap call: to the same next hop');
}
