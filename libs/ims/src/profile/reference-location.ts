import { quote, TOKEN, toOctets } from '@cordboard/sip';
import { childOf, type Element, textOf } from '@cordboard/xml';

const MAX_VALUE_LENGTH = 256;

/** TS 24.229 7.2A.4: the location parameter that goes with each access type. */
const PARAMETERS: [RegExp, string][] = [
  [/DSL/i, 'dsl-location'],
  [/^IEEE-802\.3/i, 'eth-location'],
  [/PON/i, 'fiber-location'],
];

export const isFixedAccess = (type: string): boolean => PARAMETERS.some(([access]) => access.test(type));

/** ReferenceLocationInformation (TS 29.228 annex E), as a value of P-Access-Network-Info: TS 24.229 5.4.3.2 step 4A. */
export function referenceLocationOf(subscription: Element, warnings: string[]): string | undefined {
  const location = childOf(childOf(childOf(subscription, 'Extension'), 'Extension'), 'ReferenceLocationInformation');
  if (!location?.children.length) return undefined;
  const ignore = (fault: string): undefined => void warnings.push(`ReferenceLocationInformation is ignored: ${fault}`);
  const [type = '', info = '', value = ''] = ['AccessType', 'AccessInfo', 'AccessValue'].map((name) =>
    textOf(location, name),
  );
  const parameter =
    PARAMETERS.find(([access]) => access.test(type))?.[1] ?? PARAMETERS.find(([, name]) => name === info)?.[1];
  if (!TOKEN.test(type) || type.length > MAX_VALUE_LENGTH || !parameter)
    return ignore('AccessType must be a kind of DSL, Ethernet or fibre');
  if (!value || value.length > MAX_VALUE_LENGTH || /\p{Cc}/u.test(value))
    return ignore(`AccessValue must be one line of 1 to ${MAX_VALUE_LENGTH} characters`);
  return `${type};${parameter}=${quote(toOctets(value))};network-provided`;
}
