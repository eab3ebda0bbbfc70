import type { Standing } from '@cordboard/cscf';
import { ifWellFormed, isEmergencyCall, type SipRequest } from '@cordboard/sip';
import type { Urgency } from '@cordboard/sip-overload';
import type { Tokens } from '@cordboard/tokens';

const SOS_CONTACT = /;sos[;>]/i;
const DIGEST_RESPONSE = /\bresponse\s*=\s*"?\w/i;

const holds = (request: SipRequest, name: string, pattern: RegExp): boolean =>
  request.has(name) && request.lines(name).some((line) => pattern.test(line));

/** It runs for each request that is refused, so it parses little. */
export function urgencyOf(request: SipRequest, sender: Standing, tokens: Tokens): Urgency {
  const register = request.method === 'REGISTER';
  const emergency = register ? holds(request, 'Contact', SOS_CONTACT) : isEmergencyCall(request);
  if (emergency && sender !== 'untrusted') return 'emergency';
  // RFC 7090
  if (sender === 'trusted' && holds(request, 'Priority', /^psap-callback$/i)) return 'emergency';
  // A false tag leads only to another refusal, which needs no other service.
  if (!register && request.to.params.has('tag')) return 'inDialog';
  if (sender !== 'phone' && tokens.chain.read(ifWellFormed(() => request.topRoute)?.user ?? '')) return 'returning';
  if (sender === 'untrusted') return 'new';
  // There is no profile yet to check a phone's REGISTER against.
  if (request.has('Resource-Priority') && (sender === 'trusted' || !register)) return 'priority';
  return holds(request, register ? 'Authorization' : 'Proxy-Authorization', DIGEST_RESPONSE) ? 'answer' : 'new';
}
