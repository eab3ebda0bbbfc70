import type { SignInResponse } from '@cordboard/contracts';
import { Store, useStore } from '../store';
import { hasStatus, unary } from './http';

export type Session =
  | { state: 'checking' }
  | { state: 'unreachable'; error: unknown; retry: () => void }
  | { state: 'out'; reason: string }
  | { state: 'in'; user: SignInResponse };

const KEY = 'cordboard.session';
const ENDED = 'Your session has ended. Sign in again.';
const NOT_ENDED =
  'This browser is signed out, but the core could not be told. A copy of the session would work until it expires.';

export const session = new Store<Session>({ state: 'checking' });

export async function signIn(credential: string): Promise<void> {
  const user = await unary('signIn', {}, credential);
  const earlier = localStorage.getItem(KEY);
  localStorage.setItem(KEY, user.session);
  session.set({ state: 'in', user });
  // Nobody could sign out of it later. It may have ended already.
  if (earlier && earlier !== user.session && credential !== user.session)
    unary('signOut', {}, earlier).catch(() => undefined);
}

/** Another tab may have stored a newer session. */
function forget(ended: string | null, reason: string): void {
  if (localStorage.getItem(KEY) === ended) localStorage.removeItem(KEY);
  session.set({ state: 'out', reason });
}

/** The browser forgets the session even if the server cannot be told, since the next person may sit down at it. */
export async function signOut(): Promise<void> {
  const ended = bearer();
  localStorage.removeItem(KEY);
  session.set({ state: 'checking' });
  const reason = await unary('signOut', {}, ended).then(
    () => '',
    (error: unknown) => (hasStatus(error, 401) ? '' : NOT_ENDED),
  );
  forget(ended, reason);
}

export function bearer(): string {
  const now = session.get();
  return now.state === 'in' ? now.user.session : '';
}

/** A late refusal of an earlier session must not end the present one. */
export function endIfRefused(error: unknown, used: string): void {
  if (hasStatus(error, 401) && used && used === bearer()) forget(used, ENDED);
}

/** A link that no longer works does not end a session that still does. */
async function resume(code: string | null): Promise<void> {
  const stored = localStorage.getItem(KEY);
  session.set({ state: 'checking' });
  for (const credential of [code, stored]) {
    if (!credential || !isCredential(credential)) continue;
    try {
      return await signIn(credential);
    } catch (error) {
      if (!hasStatus(error, 401)) return session.set({ state: 'unreachable', error, retry: () => void resume(code) });
    }
  }
  if (code) forget(stored, 'That link is no longer valid. Each works once, for 15 minutes.');
  else forget(stored, stored ? ENDED : '');
}

/** Anything else cannot travel in a header. */
export const isCredential = (text: string): boolean => /^[\x20-\x7e]+$/.test(text);

function takeCode(): string | null {
  if (!location.hash.startsWith('#code=')) return null;
  // A plus sign in it is no space.
  const code = new URLSearchParams(location.hash.slice(1).replaceAll('+', '%2B')).get('code');
  history.replaceState(null, '', location.pathname + location.search);
  return code;
}

export function startSession(): void {
  void resume(takeCode());
  // A link that is pasted into an open console loads no page.
  addEventListener('hashchange', () => {
    const code = takeCode();
    if (code) void resume(code);
  });
  // Signing in or out in one tab does so in all.
  addEventListener('storage', ({ key, newValue }) => {
    if (key === KEY && (newValue ?? '') !== bearer()) void resume(null);
  });
}

export function useUser(): SignInResponse | undefined {
  const now = useStore(session);
  return now.state === 'in' ? now.user : undefined;
}

export const useIsAdmin = (): boolean => useUser()?.role === 'admin';
