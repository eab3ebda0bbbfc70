import { GatewayState } from '@cordboard/contracts';
import { TIMEOUT } from '@cordboard/sip';

export interface Member {
  readonly instance: string;
  readonly state: GatewayState;
  /** Since when it has been taking new requests. */
  readonly activeSince: number;
  /** The part of its keys, from 0 to 1, that it leaves to the others while they can take them. */
  readonly declined?: number;
}

/** More would take a start of many gateways at once, when none has older transactions anyway. */
const MAX_EARLIER_OWNERS = 2;

/** This hash must never change, or old and new replicas would disagree. */
export function fnv1a(text: string): number {
  let value = 0x811c9dc5;
  for (let index = 0; index < text.length; index++) value = Math.imul(value ^ text.charCodeAt(index), 0x01000193);
  return value;
}

function weight(key: number, instance: string): number {
  let value = key ^ fnv1a(instance);
  value = Math.imul(value ^ (value >>> 16), 0x85ebca6b);
  value = Math.imul(value ^ (value >>> 13), 0xc2b2ae35);
  return (value ^ (value >>> 16)) >>> 0;
}

/** Rendezvous hashing: all agree on the order, and a member that comes or goes moves only its own keys. */
export function ranked<T extends Pick<Member, 'instance'>>(key: string, members: readonly T[]): T[] {
  const hashed = fnv1a(key);
  return members
    .map((member) => ({ member, weight: weight(hashed, member.instance) }))
    .sort((a, b) => b.weight - a.weight)
    .map(({ member }) => member);
}

function ownerIn(key: string, ranking: readonly Member[]): Member | undefined {
  const active = ranking.filter(({ state }) => state === GatewayState.ACTIVE);
  return active.find(({ declined }) => !declined || weight(fnv1a(key), '') >= declined * 2 ** 32) ?? active[0];
}

/** The gateway that takes on a new request with this key: the first active one that does not decline it. */
export const ownerOf = (key: string, members: readonly Member[]): string | undefined =>
  ownerIn(key, ranked(key, members))?.instance;

/**
 * The gateways that a request visits, in turn, until one has its transaction. The last takes it on if none has.
 * That is the owner. Before it come those that owned the key lately, since this may be a
 * retransmission. `self` has no transaction for it, so it appears only as the last.
 */
export function itinerary(key: string, members: readonly Member[], self: string, now: number): string[] {
  const ranking = ranked(key, members);
  const owner = ownerIn(key, ranking)?.instance ?? self;
  const settled = ranking.findIndex(
    ({ state, activeSince, declined }) => state === GatewayState.ACTIVE && !declined && now - activeSince > TIMEOUT,
  );
  const earlier = ranking
    .slice(0, settled < 0 ? undefined : settled + 1)
    .filter(({ instance, state }) => instance !== owner && state !== GatewayState.JOINING)
    .slice(0, MAX_EARLIER_OWNERS)
    .map(({ instance }) => instance);
  return [...earlier.filter((instance) => instance !== self), owner];
}
