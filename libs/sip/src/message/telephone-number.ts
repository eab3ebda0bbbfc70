import { isSipUri, unescapeUri, type Uri } from './uri';

const NUMBER = /^\+?[\d*#]+$/;

export function asNumber(text: string): string | undefined {
  // RFC 3966 5.1.1: separators are only for the eye.
  const number = unescapeUri(text.replace(/;.*/s, '')).replace(/[-.() ]/g, '');
  return NUMBER.test(number) ? number : undefined;
}

/** The number, if the URI says that it is one. Some HSSs hold `sip:0155501`, a number with no domain. */
export function telephoneNumber(uri: Uri): string | undefined {
  if (uri.scheme === 'tel' || uri.params.get('user')?.toLowerCase() === 'phone') return asNumber(uri.user);
  return isSipUri(uri) && uri.user === '' && /^\d+$/.test(uri.host) ? uri.host : undefined;
}
