import { createHmac, hash, timingSafeEqual } from 'node:crypto';
import type { API_ROLES, Settings } from '@cordboard/settings';

export type ApiRole = (typeof API_ROLES)[number];

export interface ApiUser {
  readonly name: string;
  readonly role: ApiRole;
  readonly token: string;
}

export type TicketKind = 'link' | 'session';

/** Stands for a token in the console. Whether it still does is for ConsoleTickets to say. */
export interface Ticket {
  readonly user: ApiUser;
  readonly kind: TicketKind;
  readonly id: string;
}

const TICKET = /^(link|session)\.([\w@-]+)\.([\w-]+)\.[\w-]+$/;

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
export function credentialOf({ user: { name, token }, kind, id }: Ticket): string {
  const claim = `${kind}.${name}.${id}`;
  return `${claim}.${derive(token, claim)}`;
}

/** Whose token or ticket it is. */
export function bearerOf(
  users: readonly ApiUser[],
  credential: string,
): { user: ApiUser; ticket?: Ticket } | undefined {
  const [, kind, name, id = ''] = TICKET.exec(credential) ?? [];
  const named = users.find((user) => user.name === name);
  const ticket: Ticket | undefined =
    named && (kind === 'link' || kind === 'session') ? { user: named, kind, id } : undefined;
  if (ticket && same(credential, credentialOf(ticket))) return { user: ticket.user, ticket };
  const user = users.find(({ token }) => same(token, credential));
  return user && { user };
}

/** What a cluster key is called. It does not lead back to the key. */
export const keyNameOf = (key: string): string => hash('sha256', `cordboard key ${key}`).slice(0, 8);
