import type { Binding, HeaderEdit, Planner, Profile, PublicIdentity, RegistrationSet } from '@cordboard/contracts';
import { Border, chargingFunctionAddresses } from '@cordboard/cscf';
import { idOf } from '@cordboard/event-log';
import {
  gruuIdentity,
  identityIn,
  Indicator,
  isBulk,
  liveBindings,
  printIdentity,
  profileOf,
  serves,
  usableIdentities,
} from '@cordboard/ims';
import { parseAddress, printAddress, quote, type SipRequest } from '@cordboard/sip';
import { supports } from '../contacts';
import type { Ports } from '../ports';
import { debugHint } from '../set/watchers/debug';
import { serviceCaps } from './feature-caps';

/** A REGISTER that has been accepted, and the set as it then was. */
export interface Accepted {
  readonly request: SipRequest;
  readonly privateIdentity: string;
  readonly publicIdentity: string;
  readonly setId: string;
  readonly state: RegistrationSet;
  readonly now: number;
}

/** The Contact as it was given. To another user who shares the identity, it does not show the device's serial number. */
export function contactFor({ gruus }: Ports, binding: Binding, own: boolean): string {
  const shown = own ? binding.instance : gruus.publicInstance(binding.instance);
  if (shown === binding.instance) return binding.contact;
  const address = parseAddress(binding.contact);
  return printAddress({ ...address, params: new Map(address.params).set('+sip.instance', quote(`<${shown}>`)) });
}

export const secondsLeft = ({ expiresAt }: { expiresAt: number }, now: number): number =>
  Math.max(Math.ceil((expiresAt - now) / 1000), 0);

/** 5.4.1.2.2F items g ii and iii. */
const temporaryParam = ({ gruus }: Ports, setId: string, identity: PublicIdentity, binding: Binding): string =>
  isBulk(binding)
    ? `;temp-gruu-cookie=${gruus.cookie(setId, identity, binding)}`
    : `;temp-gruu="${gruus.temporaryGruu(setId, identity, binding)}"`;

/** 5.4.1.2.2F items f and g. */
function contactValue(ports: Ports, accepted: Accepted, binding: Binding): string {
  const { request, state, privateIdentity, publicIdentity, setId, now } = accepted;
  const own = binding.privateIdentity === privateIdentity;
  const value = `${contactFor(ports, binding, own)};expires=${secondsLeft(binding, now)}`;
  const identity =
    binding.instance && supports(request, 'gruu')
      ? gruuIdentity(profileOf(state, privateIdentity), publicIdentity)
      : undefined;
  if (!identity) return value;
  // 5.4.8.2 step 4. Nor is another user's told, whose anonymous calls it would give away.
  const temporary = own && !binding.emergency ? temporaryParam(ports, setId, identity, binding) : '';
  return `${value};pub-gruu="${ports.gruus.publicGruu(identity, binding)}${binding.emergency ? ';sos' : ''}"${temporary}`;
}

/** The identity in the To, or the default one if that is barred. */
function servedIdentity(profile: Profile | undefined, key: string): PublicIdentity | undefined {
  const named = identityIn(profile, [key]);
  return named?.barred ? usableIdentities(profile)[0] : named;
}

/** All the contacts of the identity, and those that have just been removed: 5.4.1.4.1 step 10. */
export function contactHeader(ports: Ports, accepted: Accepted, removed: readonly Binding[] = []): HeaderEdit {
  const { state, privateIdentity, publicIdentity, now } = accepted;
  const profile = profileOf(state, privateIdentity);
  const key = servedIdentity(profile, publicIdentity)?.key ?? '';
  const live = liveBindings(state, now).filter(
    (binding) => binding.privateIdentity === privateIdentity || serves(state, binding, key),
  );
  return {
    name: 'Contact',
    values: [
      ...live.map((binding) => contactValue(ports, accepted, binding)),
      ...removed.map(({ contact }) => `${contact};expires=0`),
    ],
  };
}

/** The same for each copy of the 200, since application servers may be sent one. */
function toHeader({ request, setId }: Accepted): HeaderEdit {
  const tag = request.to.params.has('tag')
    ? ''
    : `;tag=${idOf(`${setId} ${request.callId} ${request.cseq.number}`).slice(0, 12)}`;
  return { name: 'To', values: [`${request.get('To')}${tag}`] };
}

/** 5.4.1.2.2F, with the changes of 5.4.8.2 for an emergency registration. */
export function successHeaders(ports: Ports, accepted: Accepted, binding: Binding): HeaderEdit[] {
  const { request, setId, state } = accepted;
  const { roaming, routing } = ports.settings;
  const profile = profileOf(state, binding.privateIdentity);
  const served = servedIdentity(profile, binding.publicIdentity);
  const token = ports.tokens.serviceRoute.issue({
    setId: Buffer.from(setId, 'hex'),
    bindingId: Buffer.from(binding.id, 'hex'),
  });
  const atHome = !binding.visitedNetwork;
  const leg = roaming.trafficLegs && !atHome ? ';iotl=visitedA-homeA' : '';
  const ibcf = !atHome && ports.settings.ibcf.hideTopology ? Border.of(ports.settings)?.route : undefined; // c B
  const verstat = routing.verstat ? [`*;${Indicator.verstat}`] : [];
  return [
    toHeader(accepted),
    { name: 'Path', values: request.lines('Path') }, // a
    { name: 'P-Associated-URI', values: [usableIdentities(profile).map(printIdentity).join(', ')] }, // b
    {
      name: 'Service-Route',
      values: binding.emergency ? [] : [...(ibcf ? [ibcf] : []), `<sip:${token}@${ports.address};lr;orig${leg}>`],
    }, // c
    { name: 'P-Charging-Function-Addresses', values: atHome ? chargingFunctionAddresses(profile) : [] }, // d
    binding.emergency
      ? { name: 'Contact', values: [contactValue(ports, accepted, binding)] }
      : contactHeader(ports, accepted), // f, g
    { name: 'Require', values: binding.regId ? ['outbound'] : [] }, // h
    { name: 'P-Debug-ID', values: binding.emergency ? [] : debugHint(served, accepted.now) }, // i
    { name: 'Feature-Caps', values: [...serviceCaps(ports.settings, request, served), ...verstat] }, // j, k
  ];
}

/** What the optional procedures have made of a registration, for `explain`. */
export function noteOptions(planner: Planner, binding: Binding, headers: readonly HeaderEdit[]): void {
  const valuesOf = (wanted: string): string[] => headers.find(({ name }) => name === wanted)?.values ?? [];
  const [route, caps] = [valuesOf('Service-Route'), valuesOf('Feature-Caps')];
  const item = (letters: string): string => `TS 24.229 5.4.1.2.2F ${letters}`;
  if (isBulk(binding))
    planner.note('TS 24.229 5.4.1.2.2 step 6b', 'the contact is that of a PBX, and stands for all its numbers');
  if (route.length > 1) planner.note(item('item c'), 'the Service-Route leads through the IBCF');
  if (route.at(-1)?.includes(';iotl='))
    planner.note(item('item c'), 'the Service-Route is marked as the traffic leg visitedA-homeA');
  if (caps.length > 0) planner.note(item('items j and k'), `Feature-Caps is ${caps.join(', ').slice(0, 512)}`);
}

/** 5.4.1.4.1 step 10. */
export const deregistrationHeaders = (ports: Ports, accepted: Accepted, removed: readonly Binding[]): HeaderEdit[] => [
  toHeader(accepted),
  contactHeader(ports, accepted, removed),
];
