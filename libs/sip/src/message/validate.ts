import type { SipLimits } from '../limits';
import type { Field } from './field';
import { headerKey } from './header-names';
import { type SipMessage, SipRequest } from './message';
import { digitsIn, SipSyntaxError } from './syntax';
import { isSipUri } from './uri';
import { MAGIC_COOKIE } from './via';

const SINGLE = ['Call-ID', 'CSeq', 'From', 'To', 'Max-Forwards', 'Content-Length'];
const ROUTES = ['Route', 'Record-Route', 'Path'];
const BITS = new Map([...SINGLE, ...ROUTES].map((name, index) => [headerKey(name), 1 << index]));
const SINGLE_BITS = (1 << SINGLE.length) - 1;
const BLANK = /[ \t]/;

const viaOf = ({ via }: SipMessage): unknown => via;
const fromOf = ({ from }: SipMessage): unknown => from;
const toOf = ({ to }: SipMessage): unknown => to;
const cseqOf = ({ cseq }: SipMessage): unknown => cseq;
const uriOf = ({ uri }: SipRequest): SipRequest['uri'] => uri;
const contactsOf = (request: SipRequest): unknown => request.addresses('Contact');
const addressesOf = ({ addresses }: Field): Field['addresses'] => addresses;

/** Says where a syntax error lies. */
function within<Whole, Part>(place: string, read: (whole: Whole) => Part, whole: Whole): Part {
  try {
    return read(whole);
  } catch (error) {
    if (error instanceof SipSyntaxError && !error.message.startsWith(place))
      error.message = `${place}: ${error.message}`;
    throw error;
  }
}

/** Returns those of ROUTES that the message has. */
function checkRepeats({ fields }: SipMessage): string[] {
  let seen = 0;
  for (const { key } of fields) {
    const bit = BITS.get(key) ?? 0;
    if (seen & bit & SINGLE_BITS) throw new SipSyntaxError(`${key} appears twice`);
    seen |= bit;
  }
  return ROUTES.filter((_, index) => seen & (1 << (SINGLE.length + index)));
}

function checkDepth(message: SipMessage, name: string, limits: SipLimits, limit: 'viaDepth' | 'routeDepth'): void {
  const key = headerKey(name);
  let depth = 0;
  for (const field of message.fields) if (field.key === key) depth += field.items.length;
  if (depth > limits[limit]) throw new SipSyntaxError(`more than ${limits[limit]} ${name} values`, 513, limit);
}

function checkRequest(request: SipRequest, routes: readonly string[]): void {
  const uri = within('Request-URI', uriOf, request);
  if (uri.headers !== undefined) throw new SipSyntaxError('Request-URI: it may not hold header fields');
  if (request.cseq.method !== request.method) throw new SipSyntaxError('CSeq names another method');
  if (request.via.params.get('branch') === MAGIC_COOKIE) throw new SipSyntaxError('Via: the branch is only the cookie');
  if (!(digitsIn(request.get('Max-Forwards') ?? '70') <= 255))
    throw new SipSyntaxError('Max-Forwards is not a number from 0 to 255');
  if (request.get('Contact') !== '*') within('Contact', contactsOf, request);
  for (const name of routes) {
    for (const field of request.fieldsNamed(name)) {
      const addresses = within(name, addressesOf, field);
      if (addresses.length === 0 || !addresses.every((address) => isSipUri(address.uri))) {
        throw new SipSyntaxError(`${name}: each value must be a SIP URI`);
      }
    }
  }
}

/** RFC 3261 16.3 step 1: checks what forwarding depends on, and leaves the rest to whoever uses it. */
export function findFault(message: SipMessage, limits: SipLimits): SipSyntaxError | undefined {
  try {
    const routes = checkRepeats(message);
    checkDepth(message, 'Via', limits, 'viaDepth');
    for (const name of routes) checkDepth(message, name, limits, 'routeDepth');
    within('Via', viaOf, message);
    within('From', fromOf, message);
    within('To', toOf, message);
    within('CSeq', cseqOf, message);
    if (BLANK.test(message.callId)) throw new SipSyntaxError('Call-ID holds white space');
    if (message instanceof SipRequest) checkRequest(message, routes);
    return undefined;
  } catch (error) {
    if (error instanceof SipSyntaxError) return error;
    throw error;
  }
}
