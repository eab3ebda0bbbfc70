import { type ChainToken, type MatchedCriterion, SessionCase } from '@cordboard/contracts';
import { defaultHandlingOf, UNREACHABLE_STATUS } from '@cordboard/filter-criteria';
import { looseRoute, parseUri, Rejection, type Uri } from '@cordboard/sip';
import { type Chain, isOriginating } from '../../trip/chain';
import type { NextHop } from '../../trip/next-hop';
import { isRegistered } from '../../trip/served-user';
import { FinalAnswer, type Trip } from '../../trip/trip';
import { affinityTo } from '../affinity/request';
import { chargeTowards } from '../charging/request';
import { markRegistration } from '../registration-token/request';
import { chainOf, originalDialogIdentifier } from './identifier';

/** RFC 5502 6, and RFC 8498 6.2. */
function sessionCaseParam(chain: Chain): string {
  if (chain.sessionCase === SessionCase.ORIGINATING_CDIV) return 'orig-cdiv';
  return `sescase=${isOriginating(chain) ? 'orig' : 'term'}`;
}

/** 5.4.3.2 step 5 a to f, and 5.4.3.3 step 4 b to f. Returns the original dialog identifier, which resumes the chain at `next`. */
function addressServer(trip: Trip, next: Chain, server: Uri, registered: boolean): string {
  const { ports, request } = trip;
  const identifier = originalDialogIdentifier(trip, next);
  request.prepend('Route', `<sip:${identifier}@${ports.address};lr>`).prepend('Route', looseRoute(server)); // a
  const params = `${sessionCaseParam(next)};regstate=${registered ? 'reg' : 'unreg'}`;
  // b. The gateway takes it out again for a server outside the trust domain.
  request.set('P-Served-User', `<${next.servedUser.identity.uri}>;${params}`);
  chargeTowards(trip, 'server'); // c to f
  return identifier;
}

/** 5.4.3.2 step 5 and 5.4.3.3 step 4: the next application server, if a criterion matches. */
export async function visitNextServer(trip: Trip, chain: Chain, clause: string): Promise<NextHop | undefined> {
  const { ports, request } = trip;
  const { servedUser, sessionCase, criteriaHash, position } = chain;
  const { uri } = servedUser.identity;
  const registered = isRegistered(ports, servedUser);
  const match = await ports.ifc.match({
    criteriaHash,
    position,
    sessionCase,
    registered,
    registrationType: 0,
    request,
  });
  const evaluation = match && { criteriaHash, position, outcomes: match.outcomes };
  const note = (reason: string, matched?: MatchedCriterion): void => trip.note(clause, reason, matched, evaluation);
  markRegistration(trip, chain, !!match?.criterion && isOriginating(chain)); // g
  if (!match?.criterion) {
    note(`no ${position > 0 ? 'further ' : ''}criterion of ${uri} matches`);
    return undefined;
  }

  const { priority, serverName, terminateOnFailure, fault } = match.criterion;
  const next = { ...chain, position: match.position + 1 };
  if (fault) {
    note(defaultHandlingOf(match.criterion, request.method));
    if (!terminateOnFailure) return visitNextServer(trip, next, clause);
    const answer = { status: UNREACHABLE_STATUS, headers: [], authenticationFailed: false };
    throw new FinalAnswer(trip.plan({ $case: 'answer', answer }));
  }
  const server = parseUri(serverName);
  if (ports.ownUris.roleOf(server)) {
    note(`the criterion of priority ${priority} names this core as its server, and is skipped`);
    return visitNextServer(trip, next, clause);
  }
  const { maxVisits, timeoutMs } = trip.settings.applicationServers;
  if (trip.visits >= maxVisits) {
    const reason = `the request has visited ${maxVisits} application servers, which is the limit`;
    throw new Rejection(482, 'TS 23.218 5.2 note 4', reason);
  }

  const identifier = addressServer(trip, next, server, registered);
  note(`the criterion of priority ${priority} matches: to ${serverName}`, {
    servedUser: uri,
    sessionCase: SessionCase[sessionCase].toLowerCase(),
    priority,
    serverName,
    triggers: match.triggersHeld,
  });
  const visit = {
    originalDialogIdentifier: identifier,
    answerWithinMs: timeoutMs,
    continueOnFailure: !terminateOnFailure,
    affinity: affinityTo(trip, servedUser, serverName, registered), // h
  };
  return { to: 'onward', branch: { visit } };
}

/** 5.4.3.3 step 4. A server sees `called`, the public form of the Request-URI (a), and the chain saves a temporary GRUU for step 3B. */
export async function visitTerminatingServer(trip: Trip, chain: Chain, called: string): Promise<NextHop | undefined> {
  const { request } = trip;
  const received = request.target;
  request.target = called;
  const temporaryGruu = called === received ? '' : received;
  const server = await visitNextServer(trip, { ...chain, temporaryGruu }, 'TS 24.229 5.4.3.3 step 4');
  if (!server) request.target = received;
  return server;
}

/** 5.4.3.2 step 3 and 5.4.3.3 step 1: the request is back from a server, or goes on without one that has failed. */
export async function resumeChain(trip: Trip, token: ChainToken, serverFailed: boolean): Promise<Chain> {
  const chain = await chainOf(trip, token);
  if (!chain) throw new Rejection(480, 'TS 24.229 5.4.3.4', 'the served user has left the profile');
  if (serverFailed)
    trip.note('TS 23.218 5.2', 'the application server failed, and default handling continues the session');
  trip.visits = token.visits;
  trip.fromServer = true;
  return chain;
}
