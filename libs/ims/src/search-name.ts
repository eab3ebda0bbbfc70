import type { Dialog } from '@cordboard/contracts';

const NUMBER = /^\+?([\d*#]+)(?:@([^@]*)|$)/;
const TYPED_NUMBER = /^\+?[\d*#(][\d*#\-.() ]*$/;
/** An index entry has a bound. */
const MAX_LENGTH = 200;

/**
 * What history knows an identity key or a private identity by: without scheme or case, and a number without its plus
 * or the home domain. So the forms of one number share a name, and so do an IMSI and the identities made from it.
 */
export function searchName(key: string, homeDomain: string): string {
  const name = key
    .slice(0, MAX_LENGTH)
    .toLowerCase()
    .replace(/^(sips?|tel):/, '')
    .replaceAll('\0', '\ufffd');
  const number = NUMBER.exec(name);
  return number?.[1] && (number[2] ?? homeDomain) === homeDomain ? number[1] : name;
}

/** The same for what a person has typed or pasted: with separators, angle brackets, a port or parameters. */
export function typedName(text: string, homeDomain: string): string {
  const bare = (/<([^<>]*)>/.exec(text)?.[1] ?? text).trim();
  const name = bare.replace(/^(sips?|tel):/i, '');
  const [user = '', host] = name.split('@').map((part) => part.split(/[;?]/)[0] ?? '');
  const isNumber = TYPED_NUMBER.test(user) && (!host || host === homeDomain || /;user=phone/i.test(name));
  if (isNumber) return user.replace(/[-+.() ]/g, '').slice(0, MAX_LENGTH);
  return searchName(host === undefined ? user : `${user}@${host.replace(/:\d+$/, '')}`, homeDomain);
}

/** Of both ends, as From and To have them and as we have served them. */
export function dialogNames({ caller, callee, passes }: Dialog, homeDomain: string): string[] {
  const names = new Set([typedName(caller, homeDomain), typedName(callee, homeDomain)]);
  for (const pass of passes)
    for (const party of [pass.caller, pass.callee]) if (party) names.add(searchName(party.identity, homeDomain));
  return [...names];
}
