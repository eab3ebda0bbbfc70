import { hash } from 'node:crypto';
import type { RecordRouteToken } from '@cordboard/contracts';
import { identityKey } from '@cordboard/ims';
import { type Address, type SipRequest, unescapeUri, type Uri } from '@cordboard/sip';
import type { Tokens } from '@cordboard/tokens';
import { fromTagOf, toTagOf } from './identity';

/** Parameters by which a proxy may send a request to another place than its host. */
const STEERING = ['maddr', 'alias', 'received', 'gr'];

/** All that says where a URI leads. */
export function placeOf(uri: Uri): string {
  const user = uri.params.has('gr') ? uri.user : '';
  return [user, uri.host, uri.port, ...STEERING.map((name) => uri.params.get(name))].join(' ').toLowerCase();
}

const shortDigest = (text: string): Buffer => Buffer.from(hash('sha256', text).slice(0, 20), 'hex');

/** Stands for a GRUU, whatever parameters a proxy has added to it. */
export const gruuDigest = (uri: Uri): Buffer =>
  shortDigest(`${identityKey(uri)} ${unescapeUri(uri.params.get('gr') ?? '-').toLowerCase()}`);

const NO_ROUTE = shortDigest('');

export const routeDigest = (route: readonly Address[]): Buffer =>
  route.length === 0 ? NO_ROUTE : shortDigest(route.map(({ uri }) => `${uri.user} ${placeOf(uri)}`).join('\n'));

export const targetDigest = (target: Uri | undefined): Buffer => shortDigest(target ? placeOf(target) : '');

/** A token is for one Call-ID and the tag of the end that it leads to, and for its holder's tag if that is known by then. */
export const scopeOf = (callId: string, ...tags: string[]): string => [callId, ...tags].join('\n');

export const readRouteToken = (
  { recordRoute }: Tokens,
  user: string,
  request: SipRequest,
): RecordRouteToken | undefined =>
  recordRoute.read(user, scopeOf(request.callId, toTagOf(request), fromTagOf(request))) ??
  recordRoute.read(user, scopeOf(request.callId, toTagOf(request)));

export const claimsToken = (tokens: Tokens, { user }: Uri): boolean =>
  [tokens.serviceRoute, tokens.chain, tokens.recordRoute, tokens.flow].some((kind) => kind.claims(user));
