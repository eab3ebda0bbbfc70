import { maskSecrets } from '@cordboard/capture';
import { fromOctets, headerKey, type SipMessage } from '@cordboard/sip';

const MAX_CHARACTERS = 8192;
const ESSENTIAL = ['From', 'To', 'Call-ID', 'CSeq', 'P-Debug-ID'].map(headerKey);
/** Unlike a capture, a log is kept, so it has no nonce or user name either. */
const CREDENTIALS = /authorization|authenticat/;

/** A message as a trace of this depth shows it. What users write to each other is never shown. */
export function maskedText(message: SipMessage, depth: string): string {
  const fields = message.fields.filter(({ key }) => depth !== 'minimum' || ESSENTIAL.includes(key));
  const lines = fields.map(({ key, raw }) => (CREDENTIALS.test(key) ? raw.replace(/:.*/s, ': ***') : raw));
  const sdp = depth === 'maximum' && /^application\/sdp\b/i.test(message.get('Content-Type') ?? '');
  const text = [message.startLine, ...lines, ...(sdp ? ['', message.body] : [])].join('\r\n');
  return fromOctets(maskSecrets(text).slice(0, MAX_CHARACTERS));
}
