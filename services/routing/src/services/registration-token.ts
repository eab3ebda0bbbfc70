import { setRegistrationToken } from '@cordboard/cscf';
import { bindingsOf } from '@cordboard/ims';
import type { Pass } from '../pass';
import { isRegistered } from '../served-user';
import type { Chain } from './chain';

/** The binding that the request came by. Failing that, the served user's only one, or else ''. */
function registrationOf({ ports }: Pass, { servedUser, registration }: Chain): string {
  const { set, identity } = servedUser;
  const ids = bindingsOf(set.state, identity.key, ports.settledNow()).map(({ id }) => id);
  return (registration ? ids.find((id) => id === registration) : ids.length === 1 && ids[0]) || '';
}

/** 5.4.3.2 steps 5g and 18: only an originating application server is sent the token in a request. */
export function markRegistration(pass: Pass, chain: Chain, toOriginatingServer: boolean): void {
  if (!pass.ports.settings.featureCaps.registrationToken) return;
  const id = toOriginatingServer ? registrationOf(pass, chain) : '';
  setRegistrationToken(pass.request, id);
  if (id) pass.note('TS 24.229 5.4.3.2 step 5g', `the registration token is ${id}`);
}

/** 5.4.3.3: a terminating server learns from the responses which registration has answered. The gateway tells it. */
export function markResponses(pass: Pass, chain: Chain): void {
  const isBackFromServer = chain.position > 0;
  if (!isBackFromServer || !pass.upstream || !pass.ports.settings.featureCaps.registrationToken) return;
  pass.upstream.registration = registrationOf(pass, chain);
  if (isRegistered(pass.ports, chain.servedUser))
    pass.note('TS 24.229 5.4.3.3', 'responses tell the server the registration token of the contact that sends them');
}
