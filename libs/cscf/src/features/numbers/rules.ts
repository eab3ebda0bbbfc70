import { candidateKeys } from '@cordboard/ims';
import type { Uri } from '@cordboard/sip';
import { RE2JS } from 're2js';
import type { CscfSettings } from '../../settings/settings';

/** The number in a URI of the home domain. A GRUU names a device, whatever its user part. */
export function dialledNumber(uri: Uri, homeDomain: string): string | undefined {
  if (uri.params.has('gr')) return undefined;
  const key = candidateKeys(uri, homeDomain).find((one) => /^tel:\+?[\d*#]+$/.test(one));
  return key?.slice(4);
}

/** `template` with \1 to \9 filled in from a match of `pattern`; undefined if it does not match. */
export function substitute(pattern: RE2JS, template: string, text: string): string | undefined {
  const match = pattern.matcher(text);
  if (!match.find()) return undefined;
  const groupOf = (index: number): string => (index <= match.groupCount() && match.group(index)) || '';
  return template.replace(/\\(.)/g, (_, escaped: string) => (/\d/.test(escaped) ? groupOf(Number(escaped)) : escaped));
}

/** The operator's way from a number as it is dialled to its international form. */
export class NumberRules {
  private readonly rules: { readonly pattern: RE2JS; readonly replace: string }[];

  constructor({ rules, countryCode, internationalPrefix, nationalPrefix }: CscfSettings['numbers']) {
    // A short code has no prefix to tell it from a national number, so only its length can.
    const prefixes = countryCode
      ? [
          { match: `${internationalPrefix}(\\d{5,})`, replace: '+\\1' },
          { match: `${nationalPrefix}(\\d{5,})`, replace: `+${countryCode}\\1` },
        ]
      : [];
    this.rules = [...rules, ...prefixes].map(({ match, replace }) => ({
      pattern: RE2JS.compile(`^(?:${match})$`),
      replace,
    }));
  }

  /** The first rule that matches the whole number, and no other. */
  apply(number: string): string {
    for (const { pattern, replace } of this.rules) {
      const result = substitute(pattern, replace, number);
      if (result && /^\+?[\d*#]+$/.test(result)) return result;
    }
    return number;
  }
}

declare module '../../trip/ports' {
  interface Ports {
    /** Made once, as its patterns are compiled. */
    readonly numberRules: NumberRules;
  }
}
