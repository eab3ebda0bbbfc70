import type { FoundSet } from '@cordboard/event-log';
import { candidateKeys } from '@cordboard/ims';
import { ifWellFormed, parseUri } from '@cordboard/sip';
import type { Ports } from '../ports';

const NUMBER = /^\+?[-.() ]*\d[\d\-.() ]*$/;

/** All that a text may mean in the log. */
export interface Meanings {
  /** Of public identities. Empty unless the text is a URI, or makes one with the home domain. */
  readonly keys: string[];
  readonly privateIdentities: string[];
}

export function meaningsOf(subscriber: string, homeDomain: string): Meanings {
  const given = subscriber.trim().replace(/^<(.*)>$/, '$1');
  const text = NUMBER.test(given) ? given.replace(/[-.() ]/g, '') : given;
  const hasScheme = /^(sips?|tel):/i.test(text);
  const atDomain = text.includes('@') ? text : `${text}@${homeDomain}`;
  const uri = ifWellFormed(() => parseUri(hasScheme ? text : `sip:${atDomain}`));
  return {
    keys: uri && (uri.user || hasScheme) ? candidateKeys(uri, homeDomain) : [],
    privateIdentities: hasScheme ? [] : [...new Set([atDomain, text])],
  };
}

/** The log is always current, knows wildcards and needs no database, but takes an identity only as it is written. */
export async function setsInLog({ registrations }: Ports, { keys, privateIdentities }: Meanings): Promise<FoundSet[]> {
  const found = await Promise.all([
    ...keys.map((key) => registrations.byIdentity(key)),
    ...privateIdentities.map((name) => registrations.byPrivateIdentity(name)),
  ]);
  return found.flatMap((sets) => sets ?? []);
}
