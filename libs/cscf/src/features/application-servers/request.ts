import { type ChainToken, SessionCase } from '@cordboard/contracts';
import { defaultHandlingOf, UNREACHABLE_STATUS } from '@cordboard/filter-criteria';
import { looseRoute, parseUri, Rejection } from '@cordboard/sip';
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

/** 5.4.3.2 step 5 and 5.4.3.3 step 4: the next application server, if a criterion matches. */
export async function visitNextServer(trip: Trip, chain: Chain, clause: string): Promise<NextHop | undefined> {
  const { ports, request } = trip;
  const { servedUser, sessionCase, criteriaHash } = chain;
  const registered = isRegistered(ports, servedUser);
  const match = await ports.ifc.match({
    criteriaHash,
    position: chain.position,
    sessionCase,
    registered,
    registrationType: 0,
    request,
  });
  const evaluation = match && { criteriaHash, position: chain.position, outcomes: match.outcomes };
  markRegistration(trip, chain, !!match?.criterion && isOriginating(chain)); // g
  if (!match?.criterion) {
    trip.note(
      clause,
      `no ${chain.position > 0 ? 'further ' : ''}criterion of ${servedUser.identity.uri} matches`,
      undefined,
      evaluation,
    );
    return undefined;
  }

  const { priority, serverName, terminateOnFailure } = match.criterion;
  const next = { ...chain, position: match.position + 1 };
  if (match.criterion.fault) {
    trip.note(clause, defaultHandlingOf(match.criterion, request.method), undefined, evaluation);
    if (!terminateOnFailure) return visitNextServer(trip, next, clause);
    throw new FinalAnswer(
      trip.plan({ $case: 'answer', answer: { status: UNREACHABLE_STATUS, headers: [], authenticationFailed: false } }),
    );
  }

  const server = parseUri(serverName);
  if (ports.ownUris.roleOf(server)) {
    trip.note(
      clause,
      `the criterion of priority ${priority} names this core as its server, and is skipped`,
      undefined,
      evaluation,
    );
    return visitNextServer(trip, next, clause);
  }

  const { maxVisits, timeoutMs } = ports.settings.applicationServers;
  if (trip.visits >= maxVisits)
    throw new Rejection(
      482,
      'TS 23.218 5.2 note 4',
      `the request has visited ${maxVisits} application servers, which is the limit`,
    );

  const identifier = originalDialogIdentifier(trip, next);
  request.prepend('Route', `<sip:${identifier}@${ports.address};lr>`).prepend('Route', looseRoute(server)); // a
  const params = `${sessionCaseParam(chain)};regstate=${registered ? 'reg' : 'unreg'}`;
  // b. The gateway takes it out again for a server outside the trust domain.
  request.set('P-Served-User', `<${servedUser.identity.uri}>;${params}`);
  chargeTowards(trip, 'server'); // c to f
  trip.note(
    clause,
    `the criterion of priority ${priority} matches: to ${serverName}`,
    {
      servedUser: servedUser.identity.uri,
      sessionCase: SessionCase[sessionCase].toLowerCase(),
      priority,
      serverName,
      triggers: match.triggersHeld,
    },
    evaluation,
  );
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
