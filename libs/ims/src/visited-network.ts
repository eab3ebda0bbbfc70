import { type SipRequest, SipSyntaxError } from '@cordboard/sip';
import { visitedNetworkOf } from './register-request';

const MAX_NETWORK_BYTES = 255;

interface HomeNetwork {
  readonly homeDomain: string;
  readonly registration: { readonly homeNetworkIds: readonly string[] };
}

export const sameNetwork = (a: string, b: string): boolean => a.toLowerCase() === b.toLowerCase();

/** The network that a REGISTER comes from; '' for the home network. Throws SipSyntaxError. */
export function roamingNetworkOf(request: SipRequest, { homeDomain, registration }: HomeNetwork): string {
  const visited = visitedNetworkOf(request) ?? '';
  if (visited.length > MAX_NETWORK_BYTES)
    throw new SipSyntaxError(`P-Visited-Network-ID has more than ${MAX_NETWORK_BYTES} bytes`);
  return [homeDomain, ...registration.homeNetworkIds].some((home) => sameNetwork(home, visited)) ? '' : visited;
}
