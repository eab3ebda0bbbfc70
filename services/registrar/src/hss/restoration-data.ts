import {
  Binding,
  ContactEvent,
  type RestorationContact,
  type RestorationInfo,
  Subscription,
} from '@cordboard/contracts';
import { messageOf } from '@cordboard/errors';
import { SIP_DIGEST } from '@cordboard/ims';
import { ifWellFormed, parseAddress, parseUri, SipRequest, split, withoutHeaders } from '@cordboard/sip';
import { flowIdIn } from '@cordboard/sip-cluster';
import { intentOf } from '../contacts';
import type { Ports } from '../ports';
import type { Restored } from '../set/commands';
import { isDebugWatcher } from '../set/watchers/debug';
import { secondsLeft } from '../success/headers';

export const flowReferenceIn = ({ tokens }: Ports, [first]: readonly string[]): string =>
  (first && tokens.flow.read(parseAddress(first).uri.user)?.flow) ?? '';

const GPRS = 'Early-IMS-Security';
/** Our names of the schemes, and those of TS 29.229 6.3.9. */
const SCHEMES = [
  ['IMS AKA', 'Digest-AKAv1-MD5'],
  [SIP_DIGEST, 'SIP Digest'],
  ['NASS-IMS bundled', 'NASS-Bundled'],
  ['GPRS-IMS bundled', GPRS],
] as const;

const MAX_BYTES = 8192;
/** The HSS keeps no CSeq for NOTIFYs. The seconds since this time are above any that a subscription has reached. */
const CSEQ_EPOCH_MS = Date.UTC(2020, 0);

function isAt({ target }: Subscription, { contact }: Binding): boolean {
  const [a, b] = [parseUri(target), parseAddress(contact).uri];
  return a.host === b.host && a.port === b.port;
}

/** TS 23.380 4.6.2 and 4.6.3: what the HSS is to keep for a private identity. Undefined if it has no ordinary binding. */
export function backupOf(
  privateIdentity: string,
  bindings: readonly Binding[],
  subscriptions: readonly Subscription[],
  now: number,
): RestorationInfo | undefined {
  const own = bindings.filter(
    (one) => one.privateIdentity === privateIdentity && !one.emergency && one.expiresAt > now,
  );
  const contacts = own.map((binding): RestorationContact => {
    const watch = subscriptions.findLast(
      (one) => one.own && !isDebugWatcher(one) && one.privateIdentity === privateIdentity && isAt(one, binding),
    );
    return {
      path: binding.path.join(','),
      contact: `${binding.contact};expires=${secondsLeft(binding, now)}`,
      callId: binding.callId,
      firstCseq: binding.firstCseq,
      subscription: watch && {
        callId: watch.callId,
        from: watch.remote,
        to: watch.local,
        recordRoute: watch.route.join(','),
        contact: `<${watch.target}>`,
      },
    };
  });
  const authenticationScheme = SCHEMES.find(([ours]) => ours === own.at(-1)?.authenticationScheme)?.[1] ?? '';
  return own.length > 0 ? { privateIdentity, contacts, authenticationScheme, expiresAt: 0 } : undefined;
}

/** Throws SipSyntaxError unless each value is an address. */
const addressesIn = (text: string): string[] => split(text, ',').filter((value) => value && parseAddress(value));

function subscriptionFrom(
  ports: Ports,
  { subscription }: RestorationContact,
  binding: Binding,
): Subscription | undefined {
  if (!subscription?.callId || !parseAddress(subscription.from).params.has('tag')) return undefined;
  const { callId, from, to, recordRoute, contact } = subscription;
  const token = ports.tokens.subscription.read(parseAddress(to).params.get('tag') ?? '', callId);
  return Subscription.create({
    id: token?.subscriptionId.toString('hex') ?? ports.randomHex(6),
    callId,
    local: to,
    remote: from,
    target: withoutHeaders(parseAddress(contact).uri),
    route: addressesIn(recordRoute),
    flow: flowReferenceIn(ports, binding.path),
    contact: `sip:${ports.address}`,
    event: 'reg',
    icid: ports.randomHex(12),
    expiresAt: binding.expiresAt,
    notifications: Math.floor((ports.now() - CSEQ_EPOCH_MS) / 1000),
    publicIdentity: binding.publicIdentity,
    privateIdentity: binding.privateIdentity,
    own: true,
  });
}

function restoredFrom(
  ports: Ports,
  info: RestorationInfo,
  stored: RestorationContact,
  publicIdentity: string,
): Restored | undefined {
  const { defaultExpires, maxExpires, reauthenticationSeconds } = ports.settings.registration;
  // Another S-CSCF wrote this, and it ends up in header fields.
  const subscribed: unknown[] = Object.values(stored.subscription ?? {});
  const text = [stored.path, stored.contact, stored.callId, ...subscribed].join('');
  // eslint-disable-next-line no-control-regex
  if (text.length > MAX_BYTES || /[\0-\x08\n-\x1f]/.test(text) || !stored.contact) return undefined;
  const path = addressesIn(stored.path);
  const register = new SipRequest('REGISTER', 'sip:hss').set('Path', ...path).set('Contact', stored.contact);
  const intent = intentOf(register, defaultExpires);
  const now = ports.now();
  if (intent.kind !== 'bind' || intent.contact.emergency) return undefined;
  const binding = Binding.create({
    ...intent.contact,
    id: ports.randomHex(6),
    privateIdentity: info.privateIdentity,
    publicIdentity,
    path,
    expiresAt: Math.min(info.expiresAt || now + 1000 * intent.expires, now + 1000 * maxExpires),
    registeredAt: now,
    callId: stored.callId,
    cseq: stored.firstCseq,
    firstCseq: stored.firstCseq,
    gruuEpoch: ports.randomHex(6),
    flow: flowIdIn(flowReferenceIn(ports, register.list('Path'))),
    authenticationScheme: SCHEMES.find(([, theirs]) => theirs === info.authenticationScheme)?.[0] ?? '',
    lastEvent: ContactEvent.REGISTERED,
    mustAuthenticate: true,
    restored: true,
  });
  if (binding.expiresAt <= now) return undefined;
  const subscription = ifWellFormed(() => subscriptionFrom(ports, stored, binding));
  if (!subscription) return { binding, subscription };
  // TS 23.380 4.3.2: a NOTIFY makes the phone register again.
  const expiresAt = Math.min(binding.expiresAt, now + 1000 * reauthenticationSeconds);
  return { binding: { ...binding, expiresAt, lastEvent: ContactEvent.SHORTENED }, subscription };
}

/** The contacts that can be used. With GPRS-IMS bundled authentication none can: the address to check requests against is not kept. */
export function contactsFrom(ports: Ports, info: RestorationInfo, publicIdentity: string): Restored[] {
  if (info.authenticationScheme === GPRS) return [];
  return info.contacts.flatMap((stored) => {
    try {
      return restoredFrom(ports, info, stored, publicIdentity) ?? [];
    } catch (error) {
      ports.warn(`a contact in the restoration data of ${info.privateIdentity} cannot be read: ${messageOf(error)}`);
      return [];
    }
  });
}
