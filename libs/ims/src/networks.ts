import { isIP } from 'node:net';
import { type Origin, Role } from '@cordboard/contracts';
import { canonicalHost, ifWellFormed, parseVia, type SipRequest } from '@cordboard/sip';
import ipaddr from 'ipaddr.js';

export type AddressTest = (address: string) => boolean;

/** A test for whether an address lies in one of the networks. Each is in CIDR notation, or a single address. */
export function withinAny(networks: readonly string[]): AddressTest {
  const ranges = networks.map((one) =>
    ipaddr.parseCIDR(one.includes('/') ? one : `${one}/${one.includes(':') ? 128 : 32}`),
  );
  return (text) => {
    const address = ipaddr.isValid(text) ? ipaddr.process(text) : undefined;
    return ranges.some((range) => address?.kind() === range[0].kind() && address.match(range));
  };
}

/** Its sender may have written several, of which a proxy replaces only one, or a stray quote to hide that one. */
const receivedIn = (via: string): string[] =>
  Array.from(via.matchAll(/;[ \t]*received[ \t]*=[ \t]*\[?([^\];, \t]*)/gi), ([, address = '']) =>
    canonicalHost(address),
  );

/**
 * RFC 3261 18.2.1: the true source is in `received`, or else in sent-by. The sender can write both, and the next hop
 * need not take out a false `received`, so all that is certain is that the source is one of these. Never empty.
 */
function sourcesOf(via: string): string[] {
  const [sentBy, received] = [canonicalHost(ifWellFormed(() => parseVia(via))?.host ?? ''), receivedIn(via)];
  return isIP(sentBy) || received.length === 0 ? [sentBy, ...received] : received;
}

/** Whether the hop that wrote this Via is surely in the networks, provided that the hop after it is honest. */
export const isHopWithin = (via: string, networks: AddressTest): boolean => sourcesOf(via).every(networks);

/**
 * Whether a request has passed only proxies in the networks. The top Via is left out, as its address is known, and so
 * is the last, which is the phone's. A phone that adds Vias makes its own count as a proxy's, and so only loses.
 */
export const passedOnly = (request: SipRequest, networks: AddressTest): boolean =>
  request
    .list('Via')
    .slice(1, -1)
    .every((via) => isHopWithin(via, networks));

/** The addresses in the phone's Via. The true one is among them, so no phone elsewhere can show the same. */
export function phoneSource(request: SipRequest, trustedPeers: readonly string[]): string | undefined {
  const sources = [...new Set(sourcesOf(request.list('Via').at(-1) ?? ''))];
  // Behind a NAT there are two.
  const plausible = sources.length <= 2 && sources.every((one) => isIP(one));
  return plausible && passedOnly(request, withinAny(trustedPeers)) ? sources.join(' ') : undefined;
}

/** At our own edge, the real source. Behind a P-CSCF, what it has noted in the phone's Via; '' if that is in doubt. */
export function phoneAddress(request: SipRequest, origin: Origin, trustedPeers: readonly string[]): string {
  if (origin.role === Role.ACCESS) return origin.address;
  if (!passedOnly(request, withinAny(trustedPeers))) return '';
  const via = request.list('Via').at(-1) ?? '';
  const received = receivedIn(via);
  const [address = '', ...others] = origin.vouched && received.length > 0 ? received : sourcesOf(via);
  return others.every((other) => other === address) ? address : '';
}
