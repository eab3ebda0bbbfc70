import type { Settings } from '@cordboard/settings';
import { type Meanings, meaningsOf, setsInLog } from '../lookup/meanings';
import type { Ports } from '../ports';
import { InvalidArgument } from '../transport/api';

const MAX_IDENTITIES = 64;
const MAX_LENGTH = 256;

export interface Resolved {
  readonly identities: string[];
  /** Empty if the log knows no such subscriber. */
  readonly setIds: string[];
}

/** A number as it may be dialled here, and in its international form. */
function otherForms(key: string, { countryCode, nationalPrefix, internationalPrefix }: Settings['numbers']): string[] {
  const number = /^tel:(\+?\d{6,})$/.exec(key)?.[1];
  if (!number || !countryCode) return [];
  const national = number.startsWith(`+${countryCode}`) ? [nationalPrefix + number.slice(countryCode.length + 1)] : [];
  if (number.startsWith('+')) return [...national, internationalPrefix + number.slice(1)].map((one) => `tel:${one}`);
  if (number.startsWith(internationalPrefix)) return [`tel:+${number.slice(internationalPrefix.length)}`];
  return number.startsWith(nationalPrefix) ? [`tel:+${countryCode}${number.slice(nationalPrefix.length)}`] : [];
}

/** A trace also follows a number in the forms in which it is dialled. */
export function tracedMeanings(subscriber: string, { homeDomain, numbers }: Settings): Meanings {
  const { keys, privateIdentities } = meaningsOf(subscriber, homeDomain);
  if (keys.length === 0 || subscriber.trim().length > MAX_LENGTH)
    throw new InvalidArgument('the subscriber must be a SIP or tel URI, a private identity, a user name or a number');
  return { keys: [...keys, ...keys.flatMap((key) => otherForms(key, numbers))], privateIdentities };
}

/** Adds the other identities of the subscriber's registration sets. */
export async function resolve(ports: Ports, meanings: Meanings): Promise<Resolved> {
  const sets = await setsInLog(ports, meanings);
  const known = sets
    .flatMap(({ state }) => state.profiles)
    .flatMap(({ privateIdentity, identities }) => [
      privateIdentity,
      ...identities.filter(({ wildcarded }) => !wildcarded).map(({ key }) => key),
    ]);
  const dialled = known.flatMap((key) => otherForms(key, ports.settings.numbers));
  const identities = [...new Set([...meanings.keys, ...meanings.privateIdentities, ...known, ...dialled])]
    .filter(Boolean)
    .slice(0, MAX_IDENTITIES);
  return { identities, setIds: [...new Set(sets.map(({ id }) => id))] };
}
