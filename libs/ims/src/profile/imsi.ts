import { childOf, parseXml, textOf } from '@cordboard/xml';

/** TS 29.228 annex E. '' if the User-Data has none, or none that can be used. Throws ProfileError. */
export function imsiIn(xml: string | Uint8Array, warn: (message: string) => void): string {
  const imsi = textOf(childOf(childOf(parseXml(xml), 'IMSSubscription'), 'Extension'), 'IMSI') ?? '';
  if (/^(\d{5,15})?$/.test(imsi)) return imsi;
  warn('IMSI must have 5 to 15 digits, and is ignored');
  return '';
}
