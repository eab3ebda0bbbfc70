import { type Params, unescapeUri, unquote } from '@cordboard/sip';

/** RFC 3840 9: the feature tags that are written without a plus and "sip.". */
const BASE_TAGS = new Set(
  'audio automata class duplex data control mobility description events priority methods schemes application video language type isfocus actor text extensions'.split(
    ' ',
  ),
);
const NUMERIC = /^#(>=|<=|=|[+-]?[\d.]+:)([+-]?[\d.]+)$/;
const MAX_VALUES = 64;

/** A token or string, or a range of numbers; or all but that. */
interface Value {
  readonly negated: boolean;
  readonly text: string;
  readonly range?: readonly [number, number];
}

/** For each feature tag, the values of which one must apply: RFC 3841 8. */
export type FeatureSet = ReadonlyMap<string, readonly Value[]>;

function readValue(written: string): Value {
  const negated = written.startsWith('!');
  const text = unescapeUri(written.slice(Number(negated))).toLowerCase();
  const [, relation, digits] = NUMERIC.exec(text) ?? [];
  if (!relation) return { negated, text };
  const number = Number(digits);
  const low = relation === '<=' ? -Infinity : relation.endsWith(':') ? parseFloat(relation) : number;
  return { negated, text, range: [low, relation === '>=' ? Infinity : number] };
}

function readValues(written: string): Value[] {
  const text = unquote(written) || 'true';
  // A string is one value, and unlike a token it has case.
  if (text.startsWith('<')) return [{ negated: false, text }];
  return text.split(',', MAX_VALUES).map((one) => readValue(one.trim()));
}

/** The feature parameters among those of a Contact, Accept-Contact or Reject-Contact value. */
export function featuresOf(params: Params): FeatureSet {
  const features = new Map<string, Value[]>();
  for (const [name, value] of params) {
    if (name.startsWith('+')) features.set(name.slice(1), readValues(value));
    else if (BASE_TAGS.has(name))
      features.set(name === 'language' || name === 'type' ? name : `sip.${name}`, readValues(value));
  }
  return features;
}

/** Whether some value satisfies both. */
function overlap(a: Value, b: Value): boolean {
  if (a.negated && b.negated) return true;
  if (a.negated) return overlap(b, a);
  if (!a.range || !b.range) return (a.text === b.text) !== b.negated;
  const [[aLow, aHigh], [bLow, bHigh]] = [a.range, b.range];
  return b.negated ? aLow < bLow || aHigh > bHigh : aLow <= bHigh && bLow <= aHigh;
}

/** RFC 2533 5, for the predicates that SIP can write. A tag that only one of them has rules nothing out. */
export const matches = (wanted: FeatureSet, offered: FeatureSet): boolean =>
  [...wanted].every(
    ([tag, values]) => offered.get(tag)?.some((one) => values.some((value) => overlap(one, value))) ?? true,
  );

/** The share of the wanted tags that the contact has named. */
export const explicitness = (wanted: FeatureSet, offered: FeatureSet): number =>
  [...wanted.keys()].filter((tag) => offered.has(tag)).length / wanted.size;
