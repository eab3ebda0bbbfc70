import type { Plan } from '@cordboard/contracts';
import { asNumber, ifWellFormed, type SipMessage, type SipRequest, type SipResponse } from '@cordboard/sip';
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

function keysIn(message: SipMessage, header: string): string[] {
  const addresses = ifWellFormed(() => message.addresses(header)) ?? [];
  return addresses.slice(0, MAX_SPELLINGS).map((address) => keyOf(() => address.uri));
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
  private readonly registers: boolean;

  constructor(request: SipRequest) {
    this.registers = request.method === 'REGISTER';
    this.callers = [keyOf(() => (this.registers ? request.to : request.from).uri)];
    this.callees = this.registers ? [] : [keyOf(() => request.uri)];
  }

  /** What the network vouches for goes before From. By now the trust boundary has removed what is not to be believed. */
  onPlan(request: SipRequest, { served }: Plan): void {
    if (this.registers) return;
    this.callers.unshift(...(served?.callers ?? []), ...keysIn(request, 'P-Asserted-Identity'));
    this.callees.push(...(served?.callees ?? []));
  }

  /** A SIM registers with its IMSI, and only the 200 has its number. */
  onResponse(response: SipResponse): void {
    if (this.registers) this.callers.push(...keysIn(response, 'P-Associated-URI'));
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
