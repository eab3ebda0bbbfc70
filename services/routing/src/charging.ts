import type { Upstream } from '@cordboard/contracts';
import {
  chargingFunctionAddresses,
  chargingVectorOf,
  dropAccessCharging,
  dropIois,
  type IoiType,
  ownIoi,
  printChargingVector,
} from '@cordboard/cscf';
import type { Pass } from './pass';
import type { ServedUser } from './served-user';

/** Keeps the ICID that came, or else takes the saved one or makes one. */
export function ensureIcid({ request }: Pass, savedIcid = ''): Map<string, string> {
  const vector = chargingVectorOf(request, savedIcid);
  if (!request.get('P-Charging-Vector')?.includes(vector.get('icid-value') ?? ''))
    request.set('P-Charging-Vector', printChargingVector(vector));
  return vector;
}

/** 5.4.3.2 steps 2 and 6, and 5.4.3.3 steps 6 and 7. Responses go to the previous hop, so the first leg of a pass counts. */
export function storeCharging(pass: Pass, savedIcid = '', from?: Pick<Upstream, 'terminating' | 'visited'>): void {
  if (pass.upstream) return;
  const vector = ensureIcid(pass, savedIcid);
  pass.upstream = {
    icid: vector.get('icid-value') ?? '',
    origIoi: vector.get('orig-ioi') ?? '',
    server: pass.fromServer,
    ...from,
  };
}

const IOI_TYPES = { access: 'type1', network: 'type2', server: 'type3' } satisfies Record<string, IoiType>;

/** 5.4.3.2 steps 5d to 5f, 7 and 14, and 5.4.3.3 steps 4d to 4f and 7: our IOI in the place of those that came. */
export function chargeTowards({ ports, request }: Pass, nextHop: keyof typeof IOI_TYPES): void {
  const { routing } = ports.settings;
  const vector = chargingVectorOf(request);
  dropIois(request, vector, nextHop === 'server', routing.relayTransitIoi);
  // The gateway also takes it out for a server outside the trust domain.
  if (nextHop !== 'server') dropAccessCharging(vector);
  request.set(
    'P-Charging-Vector',
    printChargingVector(vector.set('orig-ioi', ownIoi(ports.settings, IOI_TYPES[nextHop]))),
  );
}

/** 5.3.2.1 step 2: the I-CSCF's orig-ioi stands before the one that came. */
export function addType3OrigIoi(pass: Pass): void {
  const own = ownIoi(pass.ports.settings, 'type3');
  const vector = ensureIcid(pass);
  const received = vector.get('orig-ioi') ?? own;
  vector.delete('term-ioi');
  vector.delete('orig-ioi');
  const iois = `;orig-ioi=${own}${received === own ? '' : `;orig-ioi=${received}`}`;
  pass.request.set('P-Charging-Vector', printChargingVector(vector) + iois);
}

/** The gateway takes these out of whatever leaves the trust domain. */
export function addChargingFunctions({ request, responseEdits }: Pass, { profile }: ServedUser): void {
  const name = 'P-Charging-Function-Addresses';
  const values = chargingFunctionAddresses(profile);
  if (values.length === 0) return;
  if (!request.has(name)) request.set(name, ...values);
  if (!responseEdits.some((edit) => edit.name === name)) responseEdits.push({ name, values });
}
