import { credentialOf } from '@cordboard/api-access';
import { OperatorRpcs as Rpc, type SignInResponse } from '@cordboard/contracts';
import type { ConsolePasses } from '@cordboard/event-log';
import type { Settings } from '@cordboard/settings';
import { type Api, ApiError, fromStore, NO_ENTRY } from './transport/api';

export function serveSessions(api: Api, passes: ConsolePasses, { homeDomain, api: { labCall } }: Settings): void {
  api.unary(Rpc.signIn, 'read-only', async ({ withoutSession }, { user, pass }) => {
    const who: Omit<SignInResponse, 'session' | 'expiresAt'> = {
      name: user.name,
      role: user.role,
      homeDomain,
      lab: !!labCall,
    };
    if (withoutSession && !pass) return { ...who, session: '', expiresAt: 0 };
    const session = pass?.kind === 'session' ? pass : await fromStore(passes.issue(user, 'session', pass));
    if (!session) throw new ApiError('UNAUTHENTICATED', NO_ENTRY);
    return { ...who, session: credentialOf(session), expiresAt: session.expiresAt };
  });

  api.unary(Rpc.signOut, 'read-only', async (_, { pass }) => {
    if (!pass) throw new ApiError('FAILED_PRECONDITION', 'SignOut ends a session; a token ends when it is replaced');
    await fromStore(passes.end(pass));
    return {};
  });

  api.unary(Rpc.createLink, 'read-only', async (_, { user, pass }) => {
    // Or a session could renew itself, and outlive its own end.
    if (pass) throw new ApiError('PERMISSION_DENIED', 'CreateLink needs a token, and this is a session');
    return { code: credentialOf(await fromStore(passes.issue(user, 'link'))) };
  });
}
