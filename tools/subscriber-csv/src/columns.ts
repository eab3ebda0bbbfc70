import { closest, distance } from 'fastest-levenshtein';

/** Each field with its headings, in lower case and without anything but letters and digits. */
const HEADINGS = {
  imsi: ['imsi', 'imsinumber', 'supi'],
  msisdn: ['msisdn', 'msisdns', 'msisdnlist', 'phone', 'phonenumber', 'mobilenumber', 'tel', 'e164'],
  impi: ['impi', 'privateidentity', 'privateuseridentity', 'privateid', 'authusername', 'authuser'],
  impu: ['impu', 'impus', 'publicidentity', 'publicidentities', 'publicuseridentity', 'publicid', 'sipuri'],
  barred: ['barred'],
  k: ['k', 'ki', 'key', 'kki', 'kik', 'authkey', 'subscriberkey', 'securityk'],
  op: ['op', 'securityop'],
  opc: ['opc', 'securityopc'],
  opOrOpc: ['opopc', 'opcop', 'opopcvalue', 'opvalue'],
  opType: ['optype', 'opopctype', 'usimtype'],
  amf: ['amf', 'securityamf'],
  sqn: ['sqn', 'sequencenumber', 'securitysqn'],
  algorithm: ['auth', 'algo', 'algorithm'],
  password: ['password', 'passwd', 'pwd', 'secret', 'sippassword'],
  json: ['json'],
} as const;

export type Field = keyof typeof HEADINGS;

const FIELDS = new Map<string, Field>(
  Object.entries(HEADINGS).flatMap(([field, headings]) => headings.map((one) => [one, field as Field] as const)),
);

const RADIX = /(hex|hexadecimal|dec|decimal)$/;
const squeezed = (heading: string): string =>
  heading
    .normalize('NFKC')
    .toLowerCase()
    .replace(/[^\p{L}\d]/gu, '');

/** A remark in brackets is left out, as in "Ki (128 bits)". */
export const fieldOf = (heading: string): Field | undefined =>
  FIELDS.get(squeezed(heading).replace(RADIX, '')) ??
  FIELDS.get(squeezed(heading.replace(/[([][^()[\]]*[)\]]\W*$/, '')));

export function radixOf(heading: string): 10 | 16 | undefined {
  const [word] = RADIX.exec(squeezed(heading)) ?? [];
  return word === undefined ? undefined : word.startsWith('hex') ? 16 : 10;
}

const lettersOf = (index: number): string =>
  (index < 26 ? '' : lettersOf(Math.floor(index / 26) - 1)) + String.fromCharCode(65 + (index % 26));

/** As a spreadsheet names it. The heading is shown unless it could be a key that has slipped into the header. */
export function columnName(headings: readonly string[], index: number): string {
  const heading = headings[index]?.replace(/^\s*#/, '').trim() ?? '';
  const isName = /^[\p{L}(][\p{L}\d _./()-]{0,23}$/u.test(heading) && !/[\da-f]{8}/i.test(heading);
  return `column ${lettersOf(index)}${isName ? ` (${heading})` : ''}`;
}

/** The heading that an unknown one may be a slip for. */
export function meantHeading(heading: string): string | undefined {
  const name = squeezed(heading);
  const nearest = closest(name, [...FIELDS.keys()]);
  return name.length >= 6 && distance(name, nearest) <= 2 ? nearest : undefined;
}
