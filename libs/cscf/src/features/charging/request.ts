import type { Upstream } from '@cordboard/contracts';
import type { SipRequest } from '@cordboard/sip';
import type { ServedUser } from '../../trip/served-user';
import type { Trip } from '../../trip/trip';
import {
  chargingFunctionAddresses,
  chargingVectorOf,
  dropAccessCharging,
  dropIois,
  ensureIcid,
  type IoiType,
  ownIoi,
  printChargingVector,
} from './charging-vector';

const FUNCTION_ADDRESSES = 'P-Charging-Function-Addresses';

/** Stores the ICID and orig-ioi that came. Responses go to the previous hop, so the first leg of a trip counts. */
export function storeCharging(trip: Trip, savedIcid = '', from?: Pick<Upstream, 'terminating' | 'visited'>): void {
  if (trip.upstream) return;
  const vector = ensureIcid(trip.request, savedIcid);
  trip.upstream = {
    icid: vector.get('icid-value') ?? '',
    origIoi: vector.get('orig-ioi') ?? '',
    server: trip.fromServer,
    ...from,
  };
}

/** 5.4.3.2 steps 2 and 6. */
export function storeOriginatingCharging(trip: Trip, { binding }: ServedUser): void {
  storeCharging(trip, '', binding?.visitedNetwork ? { visited: true } : undefined);
}

/** 5.4.3.3 steps 6 and 7, on the first visit. */
export function storeTerminatingCharging(trip: Trip): void {
  storeCharging(trip, '', { terminating: true });
  trip.request.remove('Relayed-Charge');
}

const IOI_TYPES = { access: 'type1', network: 'type2', server: 'type3' } satisfies Record<string, IoiType>;

/** 5.4.3.2 steps 5d to 5f, 7 and 14, and 5.4.3.3 steps 4d to 4f and 7: our IOI in the place of those that came. */
export function chargeTowards({ request, settings }: Trip, nextHop: keyof typeof IOI_TYPES): void {
  const { routing } = settings;
  const vector = chargingVectorOf(request);
  dropIois(request, vector, nextHop === 'server', routing.relayTransitIoi);
  // The gateway also takes it out for a server outside the trust domain.
  if (nextHop !== 'server') dropAccessCharging(vector);
  request.set('P-Charging-Vector', printChargingVector(vector.set('orig-ioi', ownIoi(settings, IOI_TYPES[nextHop]))));
}

/** 5.3.2.1 step 2: the I-CSCF's orig-ioi stands before the one that came. */
export function addType3OrigIoi(trip: Trip): void {
  const own = ownIoi(trip.settings, 'type3');
  const vector = ensureIcid(trip.request);
  const received = vector.get('orig-ioi') ?? own;
  vector.delete('term-ioi');
  vector.delete('orig-ioi');
  const iois = `;orig-ioi=${own}${received === own ? '' : `;orig-ioi=${received}`}`;
  trip.request.set('P-Charging-Vector', printChargingVector(vector) + iois);
}

/** 5.4.3.2 step 8 and 5.4.3.3 step 5. The gateway takes these out of whatever leaves the trust domain. */
export function addChargingFunctions({ request, responseEdits }: Trip, { profile }: ServedUser): void {
  const name = FUNCTION_ADDRESSES;
  const values = chargingFunctionAddresses(profile);
  if (values.length === 0) return;
  if (!request.has(name)) request.set(name, ...values);
  if (!responseEdits.some((edit) => edit.name === name)) responseEdits.push({ name, values });
}

/** The same steps, for a request to a visited network: the charging functions are the home network's alone. */
export function removeChargingFunctions(request: SipRequest): void {
  request.remove(FUNCTION_ADDRESSES);
}
