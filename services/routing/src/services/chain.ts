import { type ChainToken, type Plan, SessionCase } from '@cordboard/contracts';
import { portableIcid } from '@cordboard/cscf';
import { defaultHandlingOf, UNREACHABLE_STATUS } from '@cordboard/filter-criteria';
import { candidateKeys, identityDigest } from '@cordboard/ims';
import { ifWellFormed, looseRoute, parseUri } from '@cordboard/sip';
import { chargeTowards } from '../charging';
import type { Pass } from '../pass';
import { isRegistered, type ServedUser, servedUserIn } from '../served-user';
import { affinityTo } from './affinity';
import { markRegistration } from './registration-token';

/** A cursor into the served user's criteria: TS 23.218 5.2. Between servers it travels as the original dialog identifier. */
export interface Chain {
  readonly servedUser: ServedUser;
  readonly sessionCase: SessionCase;
  /** Fixed when the chain starts, so that a change of profile cannot disturb it. */
  readonly criteriaHash: string;
  readonly position: number;
  /** The saved Request-URI of 5.4.3.3 step 3B, if it was a temporary GRUU; or else ''. */
  readonly temporaryGruu: string;
  /** The id of the binding that an originating request came by, if that is known. */
  readonly registration?: string | undefined;
}

/** Long enough for a server that lets a phone ring out, or plays an announcement, before it sends the request back. */
const IDENTIFIER_LIFETIME_S = 600;

export const isOriginating = ({ sessionCase }: Chain): boolean =>
  sessionCase !== SessionCase.TERMINATING && sessionCase !== SessionCase.TERMINATING_UNREGISTERED;

export const startChain = (servedUser: ServedUser, sessionCase: SessionCase): Chain => ({
  servedUser,
  sessionCase,
  criteriaHash: servedUser.identity.criteriaHash,
  position: 0,
  temporaryGruu: '',
  registration: servedUser.binding?.id,
});

/** Undefined if the served user is no longer in the profile. */
export async function resumeChain({ ports, request }: Pass, token: ChainToken): Promise<Chain | undefined> {
  const set = await ports.registrations.byId(token.setId.toString('hex'));
  const stored = set?.state.profiles
    .flatMap(({ identities }) => identities)
    .find(({ key }) => identityDigest(key).equals(token.servedUser));
  if (!stored) return undefined;
  // The token knows only the wildcard. Which identity under it is served, the request says.
  const named = stored.wildcarded
    ? [
        ...(ifWellFormed(() => request.addresses('P-Served-User')) ?? []).map(({ uri }) => uri),
        request.uri,
        request.from.uri,
      ]
    : [];
  const within = named
    .map((uri) => servedUserIn(set, candidateKeys(uri, ports.settings.homeDomain)))
    .find((one) => one?.identity.key === stored.key);
  const servedUser = within ?? servedUserIn(set, [stored.key]);
  return (
    servedUser && {
      servedUser,
      sessionCase: token.sessionCase,
      criteriaHash: token.criteriaHash.toString('hex'),
      position: token.position,
      temporaryGruu: token.temporaryGruu,
      registration: token.bindingId?.toString('hex'),
    }
  );
}

/** RFC 5502 6, and RFC 8498 6.2. */
function sessionCaseParam(chain: Chain): string {
  if (chain.sessionCase === SessionCase.ORIGINATING_CDIV) return 'orig-cdiv';
  return `sescase=${isOriginating(chain) ? 'orig' : 'term'}`;
}

/** 5.4.3.4. */
function originalDialogIdentifier({ ports, origin, visits, upstream, loopback }: Pass, chain: Chain): string {
  return ports.tokens.chain.issue({
    sessionCase: chain.sessionCase,
    setId: Buffer.from(chain.servedUser.set.id, 'hex'),
    servedUser: identityDigest(chain.servedUser.identity.key),
    criteriaHash: Buffer.from(chain.criteriaHash, 'hex'),
    position: chain.position,
    expiresAt: Math.floor(ports.now() / 1000) + IDENTIFIER_LIFETIME_S,
    nonce: Buffer.from(ports.randomHex(6), 'hex'),
    trace: ports.trace(),
    visits: visits + 1,
    icid: portableIcid(upstream?.icid ?? ''),
    temporaryGruu: chain.temporaryGruu,
    gateway: origin.gateway,
    loopback,
    bindingId: chain.registration ? Buffer.from(chain.registration, 'hex') : undefined,
  });
}

/** 5.4.3.2 step 5 and 5.4.3.3 step 4: the plan that visits the next application server, if a criterion matches. */
export async function visitNextServer(pass: Pass, chain: Chain, clause: string): Promise<Plan | undefined> {
  const { ports, request } = pass;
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
  markRegistration(pass, chain, !!match?.criterion && isOriginating(chain)); // g
  if (!match?.criterion) {
    pass.note(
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
    pass.note(clause, defaultHandlingOf(match.criterion, request.method), undefined, evaluation);
    if (!terminateOnFailure) return visitNextServer(pass, next, clause);
    return pass.plan({
      $case: 'answer',
      answer: { status: UNREACHABLE_STATUS, headers: [], authenticationFailed: false },
    });
  }

  const server = parseUri(serverName);
  if (ports.ownUris.roleOf(server)) {
    pass.note(
      clause,
      `the criterion of priority ${priority} names this core as its server, and is skipped`,
      undefined,
      evaluation,
    );
    return visitNextServer(pass, next, clause);
  }

  const { maxVisits, timeoutMs } = ports.settings.applicationServers;
  if (pass.visits >= maxVisits)
    return pass.answer(
      482,
      'TS 23.218 5.2 note 4',
      `the request has visited ${maxVisits} application servers, which is the limit`,
    );

  const identifier = originalDialogIdentifier(pass, next);
  request.prepend('Route', `<sip:${identifier}@${ports.address};lr>`).prepend('Route', looseRoute(server)); // a
  const params = `${sessionCaseParam(chain)};regstate=${registered ? 'reg' : 'unreg'}`;
  // b. The gateway takes it out again for a server outside the trust domain.
  request.set('P-Served-User', `<${servedUser.identity.uri}>;${params}`);
  chargeTowards(pass, 'server'); // c to f
  pass.note(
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
    affinity: affinityTo(pass, servedUser, serverName, registered), // h
  };
  return pass.fork([[pass.branch(request, { visit })]]);
}
