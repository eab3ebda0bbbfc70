import type { Binding } from '@cordboard/contracts';
import { parseExpires } from '@cordboard/ims';
import {
  type Address,
  isSipUri,
  parseAddress,
  printAddress,
  qValue,
  Rejection,
  sameUri,
  type SipRequest,
  SipSyntaxError,
  unquote,
  type Uri,
} from '@cordboard/sip';

/** What a Contact says about the binding that it means. */
export type ContactSelector = Pick<Binding, 'contact' | 'instance' | 'regId' | 'emergency'>;

export interface Wanted {
  readonly contact: ContactSelector;
  readonly expires: number;
}

/** What a REGISTER asks for: RFC 3261 10.2. */
export type Intent =
  | { readonly kind: 'fetch' }
  /** `others` are at the same address, each with a lower q. */
  | ({ readonly kind: 'bind'; readonly others: readonly Wanted[] } & Wanted)
  /** With no contacts: all of this private identity. */
  | { readonly kind: 'unbind'; readonly contacts?: readonly ContactSelector[] };

/** 5.4.1.2.2 step 6a: all is kept but these. */
const NOT_STORED = ['expires', 'pub-gruu', 'temp-gruu', 'temp-gruu-cookie'];
const MAX_CONTACT_BYTES = 2048;
const MAX_CONTACT_PARAMS = 64;
const MAX_CONTACTS = 4;

export const supports = (request: SipRequest, tag: string): boolean =>
  [...request.list('Supported'), ...request.list('Require')].some((one) => one.toLowerCase() === tag);

/** RFC 5626 5.1: the first hop keeps flows if its Path says so. */
export const pathSupportsOutbound = (request: SipRequest): boolean =>
  request.addresses('Path')[0]?.uri.params.has('ob') ?? false;

export const hasRegId = (request: SipRequest): boolean =>
  request.get('Contact') !== '*' && request.addresses('Contact').some(({ params }) => params.has('reg-id'));

export const sameContact = (a: Pick<Binding, 'contact'>, b: Pick<Binding, 'contact'>): boolean =>
  sameUri(parseAddress(a.contact).uri, parseAddress(b.contact).uri);

/** RFC 5626 6: a flow is known by its instance and reg-id, and any other binding by its URI. */
export function selects(selector: ContactSelector, binding: Binding): boolean {
  if (selector.emergency !== binding.emergency) return false;
  return selector.regId
    ? selector.regId === binding.regId && selector.instance === binding.instance
    : sameContact(selector, binding);
}

function selectorOf(address: Address, outbound: boolean): ContactSelector {
  const { uri, params } = address;
  if (!isSipUri(uri)) throw new SipSyntaxError('a Contact is not a SIP URI');
  checkBulkContact(uri);
  const contact = printAddress({
    ...address,
    params: new Map([...params].filter(([name]) => !NOT_STORED.includes(name))),
  });
  if (contact.length > MAX_CONTACT_BYTES)
    throw new SipSyntaxError(`a Contact has more than ${MAX_CONTACT_BYTES} bytes`);
  if (params.size > MAX_CONTACT_PARAMS)
    throw new SipSyntaxError(`a Contact has more than ${MAX_CONTACT_PARAMS} parameters`);
  const instance = unquote(params.get('+sip.instance') ?? '').replace(/^<|>$/g, '');
  // RFC 5626 6: without an instance, or a first hop that keeps flows, reg-id is ignored.
  const regId = outbound && instance ? params.get('reg-id') : undefined;
  if (regId !== undefined && !(/^\d+$/.test(regId) && Number(regId) > 0 && Number(regId) < 2 ** 31))
    throw new SipSyntaxError('reg-id is not a positive number');
  return { contact, instance, regId: Number(regId ?? 0), emergency: uri.params.has('sos') };
}

/** Throws SipSyntaxError or Rejection. */
export function intentOf(request: SipRequest, defaultExpires: number): Intent {
  const expires = parseExpires(request.get('Expires'));
  if (request.get('Contact') === '*') {
    if (expires !== 0 || request.list('Contact').length > 1)
      throw new SipSyntaxError('Contact: * must stand alone, with Expires: 0');
    return { kind: 'unbind' };
  }
  const contacts = request.addresses('Contact').map((address) => ({
    contact: selectorOf(address, pathSupportsOutbound(request)),
    uri: address.uri,
    q: qValue(address),
    expires: parseExpires(address.params.get('expires')) ?? expires ?? defaultExpires,
  }));
  if (contacts.length === 0) return { kind: 'fetch' };
  if (contacts.some(({ contact, expires }) => contact.emergency && expires === 0)) {
    throw new Rejection(501, 'TS 24.229 5.4.8.3', 'an emergency registration cannot be ended by the user');
  }
  // 5.4.1.2.3: of several, the one with the highest q, and at its address one for each other q.
  const [best, ...rest] = contacts.filter((one) => one.expires > 0).sort((a, b) => b.q - a.q);
  if (rest.length > 0 && contacts.some(({ contact }) => contact.regId))
    throw new SipSyntaxError('a Contact with reg-id must be the only one');
  if (!best) return { kind: 'unbind', contacts: contacts.map((one) => one.contact) };
  const chosen = [best];
  for (const one of best.contact.emergency ? [] : rest) {
    const fits = one.uri.host === best.uri.host && one.uri.port === best.uri.port && !one.contact.emergency;
    if (fits && chosen.length < MAX_CONTACTS && !chosen.some(({ q, uri }) => q === one.q || sameUri(uri, one.uri)))
      chosen.push(one);
  }
  return { kind: 'bind', contact: best.contact, expires: best.expires, others: chosen.slice(1) };
}

/** RFC 6140 5.2 and 5.3: the user part is for each number to fill. */
function checkBulkContact({ params, user }: Uri): void {
  if (params.has('bnc') && (user || params.has('user'))) {
    const what = user ? 'a user part' : 'a "user" parameter';
    throw new Rejection(400, 'TS 24.229 5.4.1.2.3', `a Contact with "bnc" must not have ${what}`);
  }
}
