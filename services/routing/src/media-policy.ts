import { checkOffer, LOCAL_POLICY } from '@cordboard/cscf';
import { isEmergencyCall } from '@cordboard/sip';
import { type Pass, Refusal } from './pass';
import type { ServedUser } from './served-user';

const CLAUSE = 'TS 24.229 6.3';

/** The offer of an INVITE must keep to the operator's policy and to the served user's media profile. */
export function checkMedia(pass: Pass, { identity }: ServedUser): void {
  const { request, ports, mediaPolicies } = pass;
  const { media } = ports.settings;
  if ((!media.streams && media.profiles.length === 0) || request.method !== 'INVITE' || isEmergencyCall(request))
    return;
  const id = identity.mediaProfile;
  const known = media.profiles.find((profile) => profile.id === id);
  if (id !== undefined && !known) pass.note(CLAUSE, `media.profiles lacks the media profile ${id} of ${identity.uri}`);
  for (const one of [media.streams && LOCAL_POLICY, known?.id])
    if (one !== undefined && !mediaPolicies.includes(one)) mediaPolicies.push(one);
  const refusal = checkOffer(media, mediaPolicies, request);
  if (!refusal) return;
  const { reason, headers, body } = refusal;
  pass.note(CLAUSE, reason);
  throw new Refusal(
    pass.plan({ $case: 'answer', answer: { status: 488, headers, body, authenticationFailed: false } }),
  );
}
