import { canonicalUri, ifWellFormed, type SipRequest, telephoneNumber, type Uri } from '@cordboard/sip';

export const IDENTITY_FIELDS = ['from', 'to', 'request-uri', 'p-asserted-identity'] as const;

/** A `one`, `many` or `many-tel` element, or an exception in one. */
export interface IdentityPattern {
  readonly tel: boolean;
  readonly id?: string | undefined;
  readonly domain?: string | undefined;
  readonly prefix?: string | undefined;
  readonly except: readonly IdentityPattern[];
}

interface FieldCondition {
  readonly field: (typeof IDENTITY_FIELDS)[number];
  readonly patterns: readonly IdentityPattern[];
}

/** A rule of RFC 7200 5, as plain data. A condition that is unset holds. */
export interface LoadRule {
  readonly id: string;
  /** Whether the element had conditions, and whether it had an action. */
  readonly conditional: boolean;
  readonly acting: boolean;
  /** Any of these, with all its fields. */
  readonly identities?: readonly (readonly FieldCondition[])[] | undefined;
  readonly methods?: readonly string[] | undefined;
  readonly entity?: string | undefined;
  readonly periods?: readonly { readonly from: number; readonly until: number }[] | undefined;
  readonly limit?: { readonly kind: 'rate' | 'percent' | 'win'; readonly value: number } | undefined;
  /** Where the requests above the limit are to go. Empty: they are refused. */
  readonly redirection: readonly string[];
  /** They get no response, where the transport is reliable. */
  readonly drop?: boolean | undefined;
}

/** 5.3.2: the methods that a rule is for unless it names some. */
const FILTERED = ['INVITE', 'MESSAGE', 'REGISTER', 'SUBSCRIBE', 'OPTIONS', 'PUBLISH'];

export const isLoadControl = (request: SipRequest): boolean =>
  /^load-control[ \t]*(;|$)/.test(request.get('Event') ?? '');

/** Of a number or its start. The dots and hyphens of a domain name stay. */
export const withoutSeparators = (text: string): string =>
  text.startsWith('+') ? text.replace(/[-.() ]/g, '') : text.toLowerCase();

const contextOf = ({ text }: Uri): string => withoutSeparators(/;phone-context=([^;@]*)/i.exec(text)?.[1] ?? '');

/** 5.3.1: a local number keeps its context. */
export const canonicalForm = (uri: Uri): string =>
  telephoneNumber(uri)?.startsWith('+') === false ? `${canonicalUri(uri)};${contextOf(uri)}` : canonicalUri(uri);

function hasPrefix(uri: Uri, prefix: string): boolean {
  const number = telephoneNumber(uri) ?? '';
  return number.startsWith('+') ? number.startsWith(prefix) : prefix === '' || contextOf(uri) === prefix;
}

function fits({ tel, id, domain, prefix = '', except }: IdentityPattern, uri: Uri): boolean {
  if (id !== undefined) return id === canonicalForm(uri);
  // As the example in 5.3.1 has it, `many` leaves the numbers to `many-tel`.
  const within = tel
    ? telephoneNumber(uri) !== undefined && hasPrefix(uri, prefix)
    : domain === undefined
      ? telephoneNumber(uri) === undefined
      : uri.host === domain;
  return within && !except.some((one) => fits(one, uri));
}

function holds({ field, patterns }: FieldCondition, request: SipRequest): boolean {
  const uris =
    field === 'request-uri'
      ? [request.uri]
      : (ifWellFormed(() => request.addresses(field)) ?? []).map(({ uri }) => uri);
  return uris.some((uri) => patterns.some((pattern) => fits(pattern, uri)));
}

/** All the conditions of a rule but its target entity, for an initial request. */
export function meetsConditions({ methods, periods, identities }: LoadRule, request: SipRequest, now: number): boolean {
  if (!(methods ?? FILTERED).includes(request.method) || isLoadControl(request)) return false;
  if (periods && !periods.some(({ from, until }) => from <= now && now < until)) return false;
  return identities?.some((fields) => fields.every((field) => holds(field, request))) ?? true;
}
