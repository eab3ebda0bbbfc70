import { asNumber, ifWellFormed, type SipRequest } from '@cordboard/sip';
import type { Attributes, Span } from '@cordboard/telemetry';
import { keyOf } from '../history/record';

const MAX_SPELLINGS = 12;

/** The user or the number of an identity key. */
const shortNameOf = (key: string): string => key.replace(/^(sip|tel):|@[^@]*$/g, '');

/** What someone may type for these identity keys. */
function spellingsOf(keys: readonly string[]): string[] {
  const spellings = keys.flatMap((key) => {
    const digits = asNumber(shortNameOf(key))?.replace('+', '');
    return key ? [shortNameOf(key), ...(digits ? [`+${digits}`, digits] : []), key] : [];
  });
  return [...new Set(spellings)].slice(0, MAX_SPELLINGS);
}

function assertedIn(request: SipRequest): string[] {
  const asserted = ifWellFormed(() => request.addresses('P-Asserted-Identity')) ?? [];
  return asserted.slice(0, 2).map((address) => keyOf(() => address.uri));
}

/** Inside a dialog, either end may be the sender. */
export const endsOf = (request: SipRequest): Attributes => ({
  'sip.from': shortNameOf(keyOf(() => request.from.uri)),
  'sip.to': shortNameOf(keyOf(() => request.to.uri)),
});

/** The identities that the two sides of an initial request turn out to have. The request may be malformed. */
export class Parties {
  private readonly callers: string[];
  private readonly callees: string[];

  constructor(request: SipRequest) {
    const registers = request.method === 'REGISTER';
    this.callers = [keyOf(() => (registers ? request.to : request.from).uri)];
    this.callees = registers ? [] : [keyOf(() => request.uri)];
  }

  /** What the network vouches for goes before what the sender has written in From. */
  addCaller(request: SipRequest, served = ''): void {
    if (request.method !== 'REGISTER') this.callers.unshift(served, ...assertedIn(request));
  }

  addCallee(...keys: string[]): void {
    this.callees.push(...keys);
  }

  /**
   * Jaeger matches whole values only, and no member of a list. It does search the attributes of events, so the other
   * spellings and the aliases go there, under the same names.
   */
  writeTo(span: Span): void {
    const [callers, callees] = [spellingsOf(this.callers), spellingsOf(this.callees)];
    for (let index = 0; index < Math.max(callers.length, callees.length); index++) {
      const [caller, callee] = [callers[index], callees[index]];
      const names = { ...(caller && { 'sip.caller': caller }), ...(callee && { 'sip.callee': callee }) };
      if (index === 0) span.set(names);
      else span.mark('also known as', names);
    }
  }
}
