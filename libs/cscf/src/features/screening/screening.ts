import {
  type Flow,
  headerKey,
  historyParam,
  OWN_WARNING,
  type SipMessage,
  SipResponse,
  split,
  withoutAuthParams,
} from '@cordboard/sip';
import type { Standing, TrustDomain } from '../../trust/trust-domain';
import { hideAccessCharging, hideChargingFunctions } from '../charging/border';
import { CHARGING_HEADERS } from '../charging/charging-vector';
import { anonymiseHistory, applyPrivacy } from '../privacy/privacy';

const keys = (...names: string[]): ReadonlySet<string> => new Set(names.map(headerKey));

/** Of use only inside the trust domain: TS 24.229 4.4. */
const INTERNAL = [
  'P-Served-User',
  'P-Asserted-Service',
  'P-Profile-Key',
  'P-User-Database',
  'P-Visited-Network-ID',
  'P-Private-Network-Indication',
  'Restoration-Info',
];
const CLAIMS = [...INTERNAL, ...CHARGING_HEADERS, 'P-Asserted-Identity', 'P-Called-Party-ID', 'Path', 'Feature-Caps'];

const NOT_FROM = {
  phone: keys(...CLAIMS),
  untrusted: keys(...CLAIMS, 'P-Access-Network-Info', 'Resource-Priority', 'P-Debug-ID'),
};
/** The other claims are checked against the registration, or cannot be told from those of the P-CSCF itself. */
const NOT_UNVOUCHED = keys(
  'P-Profile-Key',
  'P-User-Database',
  'P-Private-Network-Indication',
  'Restoration-Info',
  'P-Charging-Function-Addresses',
  'Relayed-Charge',
  'P-Called-Party-ID',
  'Feature-Caps',
);
const NOT_TO = {
  phone: keys(...INTERNAL, ...CHARGING_HEADERS, 'P-Access-Network-Info', 'P-Preferred-Identity'),
  untrusted: keys(
    ...INTERNAL,
    'P-Charging-Function-Addresses',
    'Relayed-Charge',
    'P-Debug-ID',
    'P-Access-Network-Info',
    'P-Preferred-Identity',
  ),
};

/** Rewrites a header field, unless `edit` leaves it as it is. */
function rewrite(message: SipMessage, name: string, edit: (lines: string[]) => string[]): void {
  if (!message.has(name)) return;
  const lines = message.lines(name);
  const edited = edit(lines);
  if (edited.length !== lines.length || edited.some((line, index) => line !== lines[index]))
    message.set(name, ...edited);
}

/** Values that only the network may give, in header fields that anyone may use. */
function screenValues(message: SipMessage): void {
  // RFC 7090
  rewrite(message, 'Priority', (lines) => lines.filter((line) => !/psap-callback/i.test(line)));
  // RFC 7315 4.4: a phone may say which cell it is in, but not that the network says so.
  const claimsNetwork = (text: string): boolean => /network-provided/i.test(text);
  const ownPart = (line: string): string =>
    split(line, ',')
      .filter((item) => item && !claimsNetwork(item))
      .join(',');
  rewrite(message, 'P-Access-Network-Info', (lines) =>
    lines.flatMap((line) => (claimsNetwork(line) ? ownPart(line) || [] : line)),
  );
}

/** Takes out what the sender may not claim. */
export function screenIncoming(message: SipMessage, sender: Standing): void {
  if (sender === 'trusted') return;
  message.fields = message.fields.filter(({ key }) => !NOT_FROM[sender].has(key));
  for (const name of ['Authorization', 'Proxy-Authorization']) {
    rewrite(message, name, (lines) => withoutAuthParams(lines, ['integrity-protected']));
  }
  screenValues(message);
}

/** The same for a phone's message that has come through a P-CSCF which nobody vouches for. */
export function screenUnvouched(message: SipMessage): void {
  message.fields = message.fields.filter(({ key }) => !NOT_UNVOUCHED.has(key));
  screenValues(message);
}

/** Takes out what the receiver may not see. */
export function screenOutgoing(message: SipMessage, trust: TrustDomain, flow: Flow): void {
  if (trust.isAbroad(flow)) hideChargingFunctions(message);
  const receiver = trust.standingOf(flow);
  if (receiver === 'trusted') return;
  message.fields = message.fields.filter(({ key }) => !NOT_TO[receiver].has(key));
  applyPrivacy(message);
  // RFC 7044 10.1.1: anyone could otherwise list a user's devices, with a call that nobody takes.
  if (receiver === 'untrusted' && message instanceof SipResponse)
    anonymiseHistory(message, (entry) => !!historyParam(entry, 'rc'));
  rewrite(message, 'WWW-Authenticate', (lines) => withoutAuthParams(lines, ['ck', 'ik']));
  // A cause may tell what the HSS knows of a user, or how the core is built.
  rewrite(message, 'Warning', (lines) => lines.filter((line) => !line.startsWith(OWN_WARNING)));
  hideAccessCharging(message);
}
