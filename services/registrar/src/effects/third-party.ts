import {
  type Binding,
  type FilterCriterion,
  type Profile,
  type PublicIdentity,
  RemovalReason,
  SessionCase,
} from '@cordboard/contracts';
import {
  chargingFunctionAddresses,
  chargingVectorOf,
  ownIoi,
  registrationToken,
  requestVector,
  responseVector,
} from '@cordboard/cscf';
import { idOf } from '@cordboard/event-log';
import { type CriteriaQuery, defaultHandlingOf } from '@cordboard/filter-criteria';
import { bindingsOf, liveBindings, profileOf, usableIdentities } from '@cordboard/ims';
import {
  applyEdits,
  createResponse,
  parseRequest,
  parseUri,
  SipRequest,
  type SipResponse,
  withoutHeaders,
} from '@cordboard/sip';
import { execute } from '../execute';
import type { Ports } from '../ports';
import type { Committed } from '../set/committed';
import { boundIn, eventsOf, unregisteredIn } from '../set/events';
import { debugHint } from '../set/watchers/debug';
import { deregistrationHeaders, secondsLeft, successHeaders } from '../success/headers';
import type { Effect } from './effect';
import { sendToServer } from './server-address';
import { combine, serviceInformation, sipPart } from './third-party-body';

/** TS 29.228 annex B. */
export const RegistrationType = { initial: 0, refresh: 1, deregistration: 2 } as const;

const SEAL = 'register';
/** Larger ones are not worth their place in the log. Servers then get their REGISTER without these bodies. */
const MAX_KEPT_BYTES = 16_384;

/** Something that happened to a binding, of which application servers may want to hear. */
interface News {
  readonly binding: Binding;
  readonly type: number;
  /** The phone's REGISTER, if there was one. */
  readonly request: SipRequest | undefined;
  /** Only if no contact of the identity is left. */
  readonly onlyIfLast: boolean;
}

const queryFor = (
  criteriaHash: string,
  request: SipRequest,
  registrationType: number,
  position = 0,
): CriteriaQuery => ({
  criteriaHash,
  position,
  request,
  registrationType,
  sessionCase: SessionCase.ORIGINATING,
  registered: true,
});

/** The REGISTER for the commit to keep, if a criterion may want it. It is sealed, because it holds the answer to a challenge. */
export function sealIfWanted(
  ports: Ports,
  profile: Profile | undefined,
  request: SipRequest,
  types: readonly number[],
): Buffer | undefined {
  const wanted = profile?.identities.some(({ criteriaHash }) =>
    types.some((type) => ports.ifc.mayMatch(queryFor(criteriaHash, request, type))),
  );
  const bytes = wanted ? request.toBuffer() : undefined;
  return bytes && bytes.length <= MAX_KEPT_BYTES ? ports.keyring.seal(SEAL, bytes) : undefined;
}

/** 5.4.1.5: "as if an equivalent REGISTER request had been received from the user". */
function equivalentRegister(ports: Ports, { binding, type }: News, { uri }: PublicIdentity, at: number): SipRequest {
  return new SipRequest('REGISTER', `sip:${ports.settings.homeDomain}`)
    .set('From', `<${uri}>`)
    .set('To', `<${uri}>`)
    .set('Contact', binding.contact)
    .set('Expires', String(type === RegistrationType.deregistration ? 0 : secondsLeft(binding, at)));
}

/** The 200 that the phone got. */
function responseTo(
  ports: Ports,
  { setId, state, at, events }: Committed,
  { binding, type }: News,
  request: SipRequest,
): SipResponse {
  const accepted = { ...binding, request, setId, state, now: at };
  const headers =
    type === RegistrationType.deregistration
      ? deregistrationHeaders(ports, accepted, unregisteredIn(events))
      : successHeaders(ports, accepted, binding);
  return applyEdits(createResponse(request, 200), headers).set(
    'P-Charging-Vector',
    responseVector(chargingVectorOf(request), ownIoi(ports.settings, 'type1')),
  );
}

/** 5.4.1.7. For a server outside the trust domain, the gateway takes out the access and charging information. */
function createRegister(
  ports: Ports,
  commit: Committed,
  news: News,
  identity: PublicIdentity,
  server: string,
): SipRequest {
  const { binding, request, type } = news;
  // One commit may end a contact and add another, and the two REGISTERs then have one CSeq.
  const contact = ports.settings.applicationServers.registerEachContact ? ` ${binding.id}` : '';
  const dialog = idOf(`${commit.setId} ${identity.key} ${server}${contact}`);
  const icid = (request && chargingVectorOf(request).get('icid-value')) ?? ports.randomHex(12);
  const leaving = type === RegistrationType.deregistration;
  const token = ports.settings.featureCaps.registrationToken ? `;${registrationToken(binding.id)}` : '';
  return (
    new SipRequest('REGISTER', withoutHeaders(parseUri(server))) // a
      .set('From', `<sip:${ports.address}>;tag=${dialog.slice(0, 8)}`) // b
      .set('To', `<${identity.uri}>`) // c
      .set('Call-ID', dialog)
      // The log's sequence only rises, so the server can tell a late request from a new one.
      .set('CSeq', `${commit.sequence % 2 ** 31} REGISTER`)
      .set('Contact', `<sip:${ports.address}>${token}`) // d, l
      .set('Expires', String(leaving ? 0 : secondsLeft(binding, commit.at))) // e, f
      .set('P-Charging-Vector', requestVector(icid, ownIoi(ports.settings, 'type3'))) // h
      .set(
        'P-Charging-Function-Addresses',
        ...chargingFunctionAddresses(profileOf(commit.state, binding.privateIdentity)),
      ) // i
      .set('P-User-Database', ...(request?.lines('P-User-Database') ?? [])) // j
      .set('P-Debug-ID', ...debugHint(identity, commit.at)) // k
      .set('P-Access-Network-Info', ...(request?.lines('P-Access-Network-Info') ?? []))
      .set('P-Visited-Network-ID', ...(request?.lines('P-Visited-Network-ID') ?? []))
  );
}

/** True if a later commit has made this news false. */
async function isOutdated(
  { registrations, settings }: Ports,
  { setId, repeated, state }: Committed,
  { binding, type }: News,
): Promise<boolean> {
  if (!repeated) return false;
  const bindings = (await registrations.byId(setId))?.state.bindings ?? [];
  if (type !== RegistrationType.deregistration)
    return !bindings.some(({ id, cseq }) => id === binding.id && cseq === binding.cseq);
  if (settings.applicationServers.registerEachContact) return false;
  return bindings.some(
    ({ privateIdentity, id }) =>
      privateIdentity === binding.privateIdentity && !state.bindings.some((old) => old.id === id),
  );
}

async function tellServer(
  ports: Ports,
  commit: Committed,
  news: News,
  identity: PublicIdentity,
  criterion: FilterCriterion,
): Promise<void> {
  if (await isOutdated(ports, commit, news)) return;
  const { request } = news;
  const leaving = news.type === RegistrationType.deregistration;
  if (criterion.fault) {
    ports.warn(`no third-party REGISTER for ${identity.uri}: ${defaultHandlingOf(criterion, 'REGISTER')}`);
    return applyDefaultHandling(ports, commit, news, criterion);
  }
  // g. TS 23.218 5.2: the messages are for servers in the trust domain alone.
  const information = leaving ? [] : serviceInformation(criterion);
  const { contentType, content } = combine([
    ...information,
    ...(request && criterion.includeRegisterRequest ? [sipPart(request)] : []),
    ...(request && criterion.includeRegisterResponse ? [sipPart(responseTo(ports, commit, news, request))] : []),
  ]);
  const register = createRegister(ports, commit, news, identity, criterion.serverName);
  if (content) register.set('Content-Type', contentType).body = content;
  const afresh = news.type === RegistrationType.initial && liveBindings(commit.state, commit.at).length === 1;
  const status = await sendToServer(
    ports,
    { setId: commit.setId, serverName: criterion.serverName, afresh, leaving },
    register,
    {
      answerWithinMs: ports.settings.applicationServers.timeoutMs,
      untrustedBody: combine(information),
    },
  );

  if (status !== 408 && (status < 500 || status >= 600)) return;
  ports.warn(`the third-party REGISTER for ${identity.uri} to ${criterion.serverName} failed with ${status}`);
  await applyDefaultHandling(ports, commit, news, criterion);
}

async function applyDefaultHandling(
  ports: Ports,
  commit: Committed,
  { binding, type }: News,
  { terminateOnFailure }: FilterCriterion,
): Promise<void> {
  if (!terminateOnFailure || type === RegistrationType.deregistration) return;
  // All the contacts of that REGISTER.
  const bound = boundIn(commit.events);
  await execute(ports, commit.setId, {
    kind: 'remove',
    selects: ({ id }) => bound.some((one) => one.id === id && one.privateIdentity === binding.privateIdentity),
    reason: RemovalReason.REJECTED,
    hssInformed: false,
  });
}

function newsIn(ports: Ports, { events }: Committed): News[] {
  const { registerEachContact } = ports.settings.applicationServers;
  const [sealed] = eventsOf(events, 'registerReceived');
  const opened = sealed && ports.keyring.open(SEAL, sealed);
  const request = opened && parseRequest(opened);
  const news = (type: number) => (binding: Binding) => ({ binding, type, request, onlyIfLast: false });
  const arrivals = [
    // Servers have heard of a restored binding when it was first registered.
    ...eventsOf(events, 'contactRegistered')
      .filter(({ restored }) => !restored)
      .map(news(RegistrationType.initial)),
    ...eventsOf(events, 'contactRefreshed')
      .filter(({ mustAuthenticate }) => !mustAuthenticate)
      .map(news(RegistrationType.refresh)),
  ];
  const departures = eventsOf(events, 'contactRemoved').flatMap(({ binding, reason }) => {
    if (!binding || reason === RemovalReason.MOVED) return [];
    const onlyIfLast = !registerEachContact && (reason === RemovalReason.EXPIRED || reason === RemovalReason.REPLACED);
    return {
      ...news(RegistrationType.deregistration)(binding),
      onlyIfLast,
      request: reason === RemovalReason.UNREGISTERED ? request : undefined,
    };
  });
  // 5.4.8.2 step 7: none for an emergency registration.
  const ordinary = [...departures, ...arrivals].filter(({ binding }) => !binding.emergency);
  if (registerEachContact) return ordinary;
  // One for each private identity, however many contacts it has lost.
  return [...new Map(ordinary.map((one) => [one.binding.privateIdentity, one])).values()];
}

/** For each service profile, an identity that is not barred. Which one is the operator's choice: TS 23.218 6.3. */
function identitiesFor({ settings }: Ports, profile: Profile | undefined, binding: Binding): PublicIdentity[] {
  const usable = usableIdentities(profile).filter(({ criteriaHash }) => criteriaHash);
  const choice = settings.applicationServers.registerIdentity;
  const isChosen = ({ key, uri }: PublicIdentity): boolean =>
    choice === 'tel' ? uri.startsWith('tel:') : choice === 'registered' && key === binding.publicIdentity;
  const preferred = [...usable.filter(isChosen), ...usable];
  return preferred.filter(
    (identity, index) =>
      preferred.findIndex(({ serviceProfile }) => serviceProfile === identity.serviceProfile) === index,
  );
}

/** 5.4.1.7: a REGISTER to each application server whose criterion matches, for each service profile. */
export async function thirdPartyRegistrations(ports: Ports, commit: Committed): Promise<Effect[]> {
  const effects: Effect[] = [];
  for (const news of newsIn(ports, commit)) {
    const { binding, type } = news;
    // A user whom the HSS has just barred was registered under the earlier profile.
    const earlier = eventsOf(commit.events, 'profileChanged').find(
      ({ previous }) => previous?.privateIdentity === binding.privateIdentity,
    )?.previous;
    const profile =
      (type === RegistrationType.deregistration && earlier) || profileOf(commit.state, binding.privateIdentity);
    for (const identity of identitiesFor(ports, profile, binding)) {
      if (news.onlyIfLast && bindingsOf(commit.state, identity.key, commit.at).length > 0) continue;
      const request = news.request ?? equivalentRegister(ports, news, identity, commit.at);
      const matchFrom = (position: number): ReturnType<Ports['ifc']['match']> =>
        ports.ifc.match(queryFor(identity.criteriaHash, request, type, position));
      for (let match = await matchFrom(0); match?.criterion; match = await matchFrom(match.position + 1)) {
        const { criterion } = match;
        if (!criterion.fault && ports.ownUris.roleOf(parseUri(criterion.serverName))) continue;
        effects.push({
          lane: `server ${criterion.serverName}`,
          run: () => tellServer(ports, commit, news, identity, criterion),
        });
      }
    }
  }
  return effects;
}
