import { createHmac, hash, timingSafeEqual } from 'node:crypto';
import type { API_ROLES, Settings } from '@cordboard/settings';

export type ApiRole = (typeof API_ROLES)[number];

export interface ApiUser {
  readonly name: string;
  readonly role: ApiRole;
  readonly token: string;
}

export type PassKind = 'link' | 'session';

/** Stands for a token in the console. Whether it still does is for ConsolePasses to say. */
export interface Pass {
  readonly user: ApiUser;
  readonly kind: PassKind;
  readonly id: string;
}

const PASS = /^(link|session)\.([\w@-]+)\.([\w-]+)\.[\w-]+$/;

const derive = (token: string, purpose: string): string =>
  createHmac('sha256', token).update(purpose).digest('base64url');
const same = (a: string, b: string): boolean =>
  timingSafeEqual(hash('sha256', a, 'buffer'), hash('sha256', b, 'buffer'));

/** It follows from the admin's token and does not lead back to it, so there is no second secret to keep. */
export const readOnlyTokenOf = (token: string): string => derive(token, 'read-only');

export const apiUsersOf = ({ token, users }: Settings['api']): ApiUser[] => [
  ...(token
    ? ([
        { name: 'admin', role: 'admin', token },
        { name: 'read-only', role: 'read-only', token: readOnlyTokenOf(token) },
      ] as const)
    : []),
  ...users,
];

/** Signed with the token, so it ends with the token, and a guess costs no look-up. */
export function credentialOf({ user: { name, token }, kind, id }: Pass): string {
  const claim = `${kind}.${name}.${id}`;
  return `${claim}.${derive(token, claim)}`;
}

/** Whose token or pass it is. */
export function bearerOf(users: readonly ApiUser[], credential: string): { user: ApiUser; pass?: Pass } | undefined {
  const [, kind, name, id = ''] = PASS.exec(credential) ?? [];
  const named = users.find((user) => user.name === name);
  const pass: Pass | undefined =
    named && (kind === 'link' || kind === 'session') ? { user: named, kind, id } : undefined;
  if (pass && same(credential, credentialOf(pass))) return { user: pass.user, pass };
  const user = users.find(({ token }) => same(token, credential));
  return user && { user };
}

/** What a cluster key is called. It does not lead back to the key. */
export const keyNameOf = (key: string): string => hash('sha256', `cordboard key ${key}`).slice(0, 8);
