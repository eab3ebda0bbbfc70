import { credentialOf } from '@cordboard/api-access';
import { OperatorRpcs as Rpc, type SignInResponse } from '@cordboard/contracts';
import type { ConsoleTickets } from '@cordboard/event-log';
import type { Settings } from '@cordboard/settings';
import { type Api, ApiError, fromStore, NO_ENTRY } from './transport/api';

export function serveSessions(api: Api, tickets: ConsoleTickets, { homeDomain, api: { labCall } }: Settings): void {
  api.unary(Rpc.signIn, 'read-only', async ({ withoutSession }, { user, ticket }) => {
    const who: Omit<SignInResponse, 'session' | 'expiresAt'> = {
      name: user.name,
      role: user.role,
      homeDomain,
      lab: !!labCall,
    };
    if (withoutSession && !ticket) return { ...who, session: '', expiresAt: 0 };
    const session = ticket?.kind === 'session' ? ticket : await fromStore(tickets.issue(user, 'session', ticket));
    if (!session) throw new ApiError('UNAUTHENTICATED', NO_ENTRY);
    return { ...who, session: credentialOf(session), expiresAt: session.expiresAt };
  });

  api.unary(Rpc.signOut, 'read-only', async (_, { ticket }) => {
    if (!ticket) throw new ApiError('FAILED_PRECONDITION', 'SignOut ends a session; a token ends when it is replaced');
    await fromStore(tickets.end(ticket));
    return {};
  });

  api.unary(Rpc.createLink, 'read-only', async (_, { user, ticket }) => {
    // Or a session could renew itself, and outlive its own end.
    if (ticket) throw new ApiError('PERMISSION_DENIED', 'CreateLink needs a token, and this is a session');
    return { code: credentialOf(await fromStore(tickets.issue(user, 'link'))) };
  });
}
