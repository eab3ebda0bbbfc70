import type { InitialHooks } from '../hooks';

/** TS 24.229 5.2.6.4: a phone answers as the identity that was called, whatever it prefers. */
export const assertCalledIdentity: InitialHooks = {
  onResponse(response, { calledIdentity }, outbound) {
    if (calledIdentity && outbound.listener.role === 'access' && response.status < 300)
      response.remove('P-Preferred-Identity').set('P-Asserted-Identity', calledIdentity);
  },
};
