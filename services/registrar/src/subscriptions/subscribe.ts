import type { Binding, Origin, Plan, Planner, PlanRequest, Subscription } from '@cordboard/contracts';
import { chargingVectorOf, packageOf, packagesOf, subscribesToScscf } from '@cordboard/cscf';
import type { FoundSet } from '@cordboard/event-log';
import { bindingsOf, candidateKeys, identityIn, parseExpires, requestUriOf } from '@cordboard/ims';
import {
  ifWellFormed,
  isSipUri,
  parseAddress,
  Rejection,
  sameUri,
  type SipRequest,
  SipSyntaxError,
  type Uri,
  withoutHeaders,
} from '@cordboard/sip';
import { execute, type Executed } from '../execute';
import type { Ports } from '../ports';
import { answerTo, diskFull, tooBrief } from '../rejection';
import { eventsOf } from '../set/events';
import { secondsLeft } from '../success/headers';
import { authorise, isListedServer, isServer } from './authorise';
import { DEBUGINFO } from './debuginfo';
import { isBehindPbx } from './pbx';
import { REGINFO } from './reginfo';

/** RFC 3680 4.4. */
const DEFAULT_EXPIRES = 3761;
const MAX_DIALOG_BYTES = 4096;

const isDebug = (request: SipRequest): boolean => packageOf(request.get('Event')) === 'debug';
const step = (request: SipRequest, number: number | string): string =>
  `TS 24.229 5.4.2.1.${isDebug(request) ? 3 : 1} step ${number}`;

/** What routing has found: the sender's private identity, and the key of a wildcard that the Request-URI falls under. */
type Parties = Pick<PlanRequest, 'subscriber' | 'servedUser'>;

function expiresOf({ settings }: Ports, request: SipRequest): number {
  const { minExpires, maxExpires } = settings.registration;
  const expires = parseExpires(request.get('Expires')) ?? Math.max(DEFAULT_EXPIRES, minExpires);
  if (expires > 0 && expires < minExpires) throw tooBrief('RFC 6665 4.2.1.1', minExpires);
  return Math.min(expires, maxExpires);
}

function checkRequest({ settings }: Ports, request: SipRequest): Uri | undefined {
  if (!subscribesToScscf(request, settings))
    throw new Rejection(489, 'RFC 6665 4.2.1.1', 'the Event names a package that is not served', {
      headers: [{ name: 'Allow-Events', values: [packagesOf(settings).join(', ')] }],
    });
  const format = isDebug(request) ? DEBUGINFO : REGINFO;
  const accepted = request.list('Accept').map((type) => type.replace(/[ \t]*;.*/s, '').toLowerCase());
  if (request.has('Accept') && ![format, 'application/*', '*/*'].some((type) => accepted.includes(type))) {
    throw new Rejection(406, 'RFC 6665 4.1.2.1', `Accept does not have ${format}`);
  }
  const stored = ['Call-ID', 'From', 'To', 'Contact', 'Record-Route', 'Event', 'P-Charging-Vector'].flatMap((name) =>
    request.lines(name),
  );
  if (stored.join().length > MAX_DIALOG_BYTES)
    throw new SipSyntaxError(`the header fields of the dialog have more than ${MAX_DIALOG_BYTES} bytes`);
  const contact = request.addresses('Contact')[0]?.uri;
  if (contact && !isSipUri(contact)) throw new SipSyntaxError('the Contact is not a SIP URI');
  return contact;
}

async function findWatched(
  ports: Ports,
  request: SipRequest,
  wildcard: string,
): Promise<{ found: FoundSet; key: string; bindings: Binding[] } | undefined> {
  const keys = candidateKeys(request.uri, ports.settings.homeDomain);
  for (const candidate of wildcard ? [...keys, wildcard] : keys) {
    const found = await ports.registrations.byIdentity(candidate);
    const key = found?.state.profiles.flatMap((profile) => identityIn(profile, keys) ?? [])[0]?.key;
    if (found && key) return { found, key, bindings: bindingsOf(found.state, key, ports.settledNow()) };
  }
  return undefined;
}

/** Step 3, for the subscription with this id as it has been committed. */
function accepted(planner: Planner, request: SipRequest, { events, now }: Executed, id: string): Plan {
  const live = eventsOf(events, 'subscribed').find((one) => one.id === id);
  const subscription =
    live ?? eventsOf(events, 'subscriptionEnded').find((one) => one.subscription?.id === id)?.subscription;
  if (!subscription) throw new Error('the commit lacks its own subscription');
  planner.upstream = { icid: subscription.icid, origIoi: '', server: isServer(subscription) };
  const expires = live ? secondsLeft(live, now) : 0;
  return planner.answer(200, step(request, 3), expires > 0 ? `subscribed for ${expires} s` : 'the subscription ends', [
    { name: 'To', values: [subscription.local] },
    { name: 'Record-Route', values: request.lines('Record-Route') },
    { name: 'Contact', values: [`<${subscription.contact}>`] },
    { name: 'Expires', values: [String(expires)] },
  ]);
}

async function create(
  ports: Ports,
  planner: Planner,
  request: SipRequest,
  origin: Origin,
  { subscriber, servedUser }: Parties,
): Promise<Plan> {
  const contact = checkRequest(ports, request);
  if (!contact) throw new SipSyntaxError('Contact is missing');
  if (ports.isDiskFull()) throw diskFull();
  const watched = await findWatched(ports, request, servedUser);
  if (!watched) throw new Rejection(480, step(request, 0), 'the identity has no binding');
  const { found, key, bindings } = watched;
  const hasContact = (binding: Binding): boolean => sameUri(parseAddress(binding.contact).uri, contact);
  if (
    contact.params.has('sos') ||
    (found.state.bindings.some((one) => one.emergency && hasContact(one)) && !bindings.some(hasContact))
  ) {
    throw new Rejection(489, 'TS 24.229 5.4.8.6', 'the contact is registered for emergency service');
  }
  if (bindings.length === 0) throw new Rejection(480, step(request, 0), 'the identity has no binding');
  if (origin.passedOn && !subscriber)
    throw new Rejection(
      403,
      step(request, 1),
      'the asserted identity comes from outside the trust domain, and no Service-Route proves it',
    );
  const watcher = await authorise(ports, request, found, bindings, subscriber);
  if (!watcher)
    throw new Rejection(
      403,
      step(request, 1),
      'the subscriber is not the user, its P-CSCF or one of its application servers',
    );
  if (!isDebug(request) && isBehindPbx(found.state, bindings, key)) {
    planner.note(step(request, '1A'), 'the number is registered in bulk, so its PBX is the notifier');
    return planner.plan(undefined);
  }

  const expires = expiresOf(ports, request);
  const id = ports.randomHex(6);
  // Our tag says where the subscription is, so a refresh finds it on any replica, whatever its Request-URI.
  const tag = ports.tokens.subscription.issue(
    { setId: Buffer.from(found.id, 'hex'), subscriptionId: Buffer.from(id, 'hex') },
    request.callId,
  );
  // A GRUU is no use to the P-CSCF.
  const device = bindings.find((binding) => contact.params.has('gr') && ports.gruus.hasPublicGruu(binding, contact));
  const subscription: Subscription = {
    ...watcher,
    id,
    callId: request.callId,
    local: `${request.get('To')};tag=${tag}`,
    remote: request.get('From') ?? '',
    target: device ? requestUriOf(device) : withoutHeaders(contact),
    route: [...request.list('Record-Route')],
    flow: origin.flowReference,
    contact: origin.listener,
    event: request.get('Event') ?? 'reg',
    icid: chargingVectorOf(request).get('icid-value') ?? '', // Step 1B
    expiresAt: expires > 0 ? ports.now() + 1000 * expires : 0,
    remoteCseq: request.cseq.number,
    notifications: 0,
    publicIdentity: key,
  };
  return accepted(planner, request, await execute(ports, found.id, { kind: 'subscribe', subscription }, found), id);
}

/** RFC 6665 4.2.1.2. */
async function refresh(
  ports: Ports,
  planner: Planner,
  request: SipRequest,
  origin: Origin,
  tag: string,
): Promise<Plan> {
  const contact = checkRequest(ports, request);
  const token = ports.tokens.subscription.read(tag, request.callId);
  if (!token) throw new Rejection(481, 'RFC 6665 4.1.2.2', 'there is no such subscription');
  const expires = expiresOf(ports, request);
  const renewal = {
    id: token.subscriptionId.toString('hex'),
    expiresAt: expires > 0 ? ports.now() + 1000 * expires : 0,
    remoteCseq: request.cseq.number,
    flow: origin.flowReference,
    event: request.get('Event') ?? '',
    ...(contact && !contact.params.has('gr') && { target: withoutHeaders(contact) }),
  };
  const outcome = await execute(ports, token.setId.toString('hex'), { kind: 'renew', renewal });
  return accepted(planner, request, outcome, renewal.id);
}

async function isFromServer(ports: Ports, request: SipRequest, parties: Parties, tag?: string): Promise<boolean> {
  const token = tag === undefined ? undefined : ports.tokens.subscription.read(tag, request.callId);
  const set = token
    ? await ports.registrations.byId(token.setId.toString('hex'))
    : (await findWatched(ports, request, parties.servedUser))?.found;
  const known = set?.state.subscriptions.find(({ id }) => id === token?.subscriptionId.toString('hex'));
  if (known) return isServer(known);
  const readable = ifWellFormed(() => request.addresses('P-Asserted-Identity'));
  return !!readable && isListedServer(ports, request, set?.state.profiles ?? []);
}

/** TS 24.229 5.4.2.1.1 and 5.4.2.1.3. The NOTIFY follows from the commit. A plan without an action lets the request go on. */
export function subscribeTo(ports: Ports, request: SipRequest, origin: Origin, parties: Parties): Promise<Plan> {
  const tag = request.to.params.get('tag');
  return answerTo(request, ports.settings, async (planner) => {
    try {
      return await (tag === undefined
        ? create(ports, planner, request, origin, parties)
        : refresh(ports, planner, request, origin, tag));
    } catch (error) {
      // A refusal has a type 3 IOI too.
      if (error instanceof Rejection && !parties.subscriber && (await isFromServer(ports, request, parties, tag)))
        planner.upstream = { icid: '', origIoi: '', server: true };
      throw error;
    }
  });
}
