import { isIP } from 'node:net';
import { type CapturedProtocol, clueKey, maskSecretsAndContent } from '@cordboard/capture';
import type { Clue, Endpoint } from '@cordboard/contracts';
import { candidateKeys, registrantOf } from '@cordboard/ims';
import { isWildcard, type Settings } from '@cordboard/settings';
import {
  DEFAULT_LIMITS,
  type Flow,
  fromOctets,
  ifWellFormed,
  readMessage,
  type SipMessage,
  SipRequest,
  unescapeUri,
  type Uri,
} from '@cordboard/sip';

const [TAB, LF, CR, SPACE, COLON] = [9, 10, 13, 32, 58];
const CALL_ID = Buffer.from('call-id');
const COMPACT_CALL_ID = Buffer.from('i');
const ORIGINAL_DIALOG = Buffer.from('sip:odi-');
const NAMING = [
  'From',
  'To',
  'P-Asserted-Identity',
  'P-Preferred-Identity',
  'P-Served-User',
  'P-Called-Party-ID',
  'P-Associated-URI',
];
const LIMITS = { ...DEFAULT_LIMITS, messageBytes: Infinity };

/** Where the value starts, if the line at `start` has this name, which is in lower case. Otherwise 0. */
function valueOf(bytes: Buffer, start: number, name: Buffer): number {
  for (let index = 0; index < name.length; index++) if (((bytes[start + index] ?? 0) | 0x20) !== name[index]) return 0;
  let at = start + name.length;
  while (bytes[at] === SPACE || bytes[at] === TAB) at++;
  return bytes[at] === COLON ? at + 1 : 0;
}

/** Of the Call-ID, found without parsing. */
function keyOf(bytes: Buffer): number {
  let line = 0;
  while (bytes[line] === CR || bytes[line] === LF) line++;
  while ((line = bytes.indexOf(LF, line) + 1) > 0 && bytes[line] !== CR && bytes[line] !== LF) {
    let start = valueOf(bytes, line, CALL_ID) || valueOf(bytes, line, COMPACT_CALL_ID);
    if (!start) continue;
    while (start < bytes.length && (bytes[start] ?? 0) <= SPACE) start++;
    let end = start;
    while ((bytes[end] ?? 0) > SPACE) end++;
    return clueKey(bytes, start, end);
  }
  return 0;
}

/** Of the original dialog identifier, which is all that a B2BUA must keep: TS 24.229 5.7.5.1. */
function secondKeyOf(bytes: Buffer): number {
  const start = bytes.indexOf(ORIGINAL_DIALOG);
  const end = start < 0 ? -1 : bytes.indexOf(0x40, start);
  return end < 0 ? 0 : clueKey(bytes, start, end);
}

/** A socket on every address does not tell to which of them a datagram came. */
function localOf({ local, listener: { address, port, advertised } }: Flow): Endpoint {
  return local ?? { address: isWildcard(address) && isIP(advertised.host) ? advertised.host : address, port };
}

function detailOf(message: SipMessage): string {
  return fromOctets(
    message instanceof SipRequest ? message.target : `${message.reason} (${ifWellFormed(() => message.cseq.method)})`,
  );
}

/** How a trace finds and shows a subscriber's SIP. */
export function sipCapture({ homeDomain }: Settings): CapturedProtocol<Flow> {
  const keysOf = (uri: Uri): string[] => candidateKeys(uri, homeDomain);

  function namesIn(message: SipMessage): string[] {
    const uris = NAMING.flatMap((name) => ifWellFormed(() => message.addresses(name)) ?? []).map(({ uri }) => uri);
    if (!(message instanceof SipRequest)) return uris.flatMap(keysOf);
    const target = ifWellFormed(() => keysOf(message.uri)) ?? [];
    const registrant = message.method === 'REGISTER' && ifWellFormed(() => registrantOf(message, homeDomain));
    // A phone that has the wrong domain is still found by its bare user name.
    const own = registrant ? [registrant.privateIdentity, unescapeUri(message.to.uri.user)] : [];
    return [...uris.flatMap(keysOf), ...target, ...own, ...own.map((name) => name.replace(/@.*/, ''))];
  }

  /** The LIR for the other party of a request names only them, so the time is what ties it to this one. */
  function calleeOf(message: SipMessage | undefined, at: number): Clue[] {
    if (!(message instanceof SipRequest) || message.method === 'REGISTER') return [];
    const keys = ifWellFormed(() => (message.to.params.has('tag') ? [] : keysOf(message.uri))) ?? [];
    return keys.map((key) => ({ key: clueKey(Buffer.from(key)), at }));
  }

  return {
    keyOf,
    secondKeyOf,
    names(bytes, identities) {
      const { message } = readMessage(bytes, LIMITS);
      return !!message && namesIn(message).some((name) => identities.has(name));
    },
    describe({ at, outgoing, bytes, link: flow, key, secondKey }) {
      const masked = Buffer.from(maskSecretsAndContent(bytes.toString('latin1')), 'latin1');
      const { message } = readMessage(masked, LIMITS);
      const name = message instanceof SipRequest ? message.method : String(message?.status ?? 'malformed');
      const lasting = [key, secondKey].filter(Boolean).map((one) => ({ key: one, at: 0 }));
      return {
        masked,
        clues: [...lasting, ...(outgoing ? [] : calleeOf(message, at))],
        message: {
          protocol: 'SIP',
          transport: flow.listener.transport,
          local: localOf(flow),
          remote: flow.remote,
          name: name.slice(0, 32),
          detail: message ? detailOf(message).slice(0, 256) : '',
          callId: message?.get('Call-ID')?.slice(0, 256) ?? '',
          text: masked.toString(),
        },
      };
    },
  };
}
