import type { Profile } from '@cordboard/contracts';
import {
  ifWellFormed,
  parseParams,
  printParams,
  quote,
  randomHex,
  type SipMessage,
  TOKEN,
  toOctets,
} from '@cordboard/sip';

export const CHARGING_HEADERS = ['P-Charging-Vector', 'P-Charging-Function-Addresses', 'Relayed-Charge'];

/** RFC 7315 5.6, with `icid-value` first. A vector that is absent, unreadable or without an ICID gets the saved one, or a new one. */
export function chargingVectorOf(message: SipMessage, savedIcid = ''): Map<string, string> {
  const text = message.get('P-Charging-Vector');
  const received = (text && ifWellFormed(() => parseParams(text))) || new Map<string, string>();
  if (received.get('icid-value') && text?.startsWith('icid-value=')) return received;
  const icid = received.get('icid-value') || savedIcid || randomHex(12);
  return new Map([['icid-value', icid], ...received]).set('icid-value', icid);
}

export const printChargingVector = (vector: ReadonlyMap<string, string>): string => printParams(vector).slice(1);

/** Keeps the ICID that came, or else writes the saved one or a new one into the message. */
export function ensureIcid(message: SipMessage, savedIcid = ''): Map<string, string> {
  const vector = chargingVectorOf(message, savedIcid);
  if (!message.get('P-Charging-Vector')?.includes(vector.get('icid-value') ?? ''))
    message.set('P-Charging-Vector', printChargingVector(vector));
  return vector;
}

const NOT_OF_THE_ACCESS = /^((related-)?icid(-value|-generated-at)?|(orig|term|transit)-ioi|fe-identifier)$/;

export const accessChargingOf = (message: SipMessage): Map<string, string> =>
  new Map([...chargingVectorOf(message, '-')].filter(([name]) => !NOT_OF_THE_ACCESS.test(name)));

/** Takes out the access-network-charging-info of TS 24.229 7.2A.5, which has other parameters for each kind of access. */
export function dropAccessCharging(vector: Map<string, string>): Map<string, string> {
  for (const name of vector.keys()) if (!NOT_OF_THE_ACCESS.test(name)) vector.delete(name);
  return vector;
}

/** Takes the IOIs out of a vector. Towards an application server, a transit IOI may go into Relayed-Charge. */
export function dropIois(message: SipMessage, vector: Map<string, string>, toServer: boolean, relay: boolean): void {
  const transit = vector.get('transit-ioi');
  if (!toServer) message.remove('Relayed-Charge');
  else if (transit && relay) message.set('Relayed-Charge', `SCSCF:transit-ioi=${transit}`);
  for (const name of ['orig-ioi', 'term-ioi', 'transit-ioi']) vector.delete(name);
}

/** TS 24.229 4.5.4: type 1 is for visited networks, 2 for other home networks, and 3 for application servers. */
export type IoiType = 'type1' | 'type2' | 'type3';

/** Our inter-operator identifier, as the value of a parameter. */
export function ownIoi(
  settings: { homeDomain: string; ioi: { [T in IoiType]?: string | undefined } },
  type: IoiType,
): string {
  const value = settings.ioi[type];
  return value === undefined ? settings.homeDomain : TOKEN.test(value) ? value : quote(value);
}

/** An ICID as a token can carry it; '' for one that is too long. */
export const portableIcid = (icid: string): string => (icid.length <= 64 ? icid : '');

/** The vector for a request of our own. */
export const requestVector = (icid: string, network: string): string => `icid-value=${icid};orig-ioi=${network}`;

/** The vector for the response to a request: its ICID and orig-ioi, and our term-ioi. */
export function responseVector(received: ReadonlyMap<string, string>, network: string): string {
  const echoed = [...received].filter(([name]) => name === 'icid-value' || name === 'orig-ioi');
  return printChargingVector(new Map(echoed).set('term-ioi', network));
}

/** RFC 7315 5.5: the value of P-Charging-Function-Addresses, if the HSS gave any. */
export function chargingFunctionAddresses(profile: Profile | undefined): string[] {
  const param = (name: string) => (address: string) =>
    `${name}=${TOKEN.test(address) ? address : quote(toOctets(address))}`;
  const params = [
    ...(profile?.chargingCollectionFunctions.map(param('ccf')) ?? []),
    ...(profile?.eventChargingFunctions.map(param('ecf')) ?? []),
  ];
  return params.length > 0 ? [params.join(';')] : [];
}
