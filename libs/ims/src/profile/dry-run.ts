import {
  type ExplainedDecision,
  type FilterCriterion,
  type PublicIdentity,
  SessionCase,
  type TryCriteriaResponse,
} from '@cordboard/contracts';
import {
  CriteriaMatcher,
  defaultHandlingOf,
  type MatcherOptions,
  reportEvaluation,
  UNREACHABLE_STATUS,
} from '@cordboard/filter-criteria';
import { DEFAULT_LIMITS, findFault, ifWellFormed, readMessage, SipRequest, SipSyntaxError } from '@cordboard/sip';
import { candidateKeys } from '../identity';
import { isDeregistration } from '../register-request';
import { matchesWildcard } from '../wildcard';
import type { UserProfile } from './user-profile';

/** The message or the session case cannot be used. */
export class DryRunError extends Error {}

export interface Candidate {
  readonly identity: Pick<PublicIdentity, 'uri' | 'key' | 'barred' | 'wildcarded'>;
  readonly criteria: readonly FilterCriterion[];
}

export interface DryRunOptions extends MatcherOptions {
  readonly homeDomain: string;
  /** Unset: "originating". */
  readonly sessionCase: string;
  /** It tells a first registration from a further one. */
  readonly hasBinding: boolean;
  /** What was odd in the profile. */
  readonly warnings?: readonly string[] | undefined;
}

const { ORIGINATING, TERMINATING, TERMINATING_UNREGISTERED, ORIGINATING_UNREGISTERED, ORIGINATING_CDIV } = SessionCase;
const CASES = [ORIGINATING, TERMINATING, TERMINATING_UNREGISTERED, ORIGINATING_UNREGISTERED, ORIGINATING_CDIV];
const nameOf = (sessionCase: SessionCase): string => SessionCase[sessionCase].toLowerCase();
export const SESSION_CASE_NAMES = CASES.map(nameOf);

export const candidatesIn = ({ serviceProfiles }: UserProfile): Candidate[] =>
  serviceProfiles.flatMap(({ identities, criteria }) => identities.map((identity) => ({ identity, criteria })));

/** As a person has pasted or typed it: with any line ends, and whatever Content-Length it had before it was edited. */
function requestIn(text: string): SipRequest {
  const lines = text.trim().split(/\r\n?|\n/);
  const blank = lines.findIndex((line) => line.trim() === '');
  const [head, body] = blank < 0 ? [lines, []] : [lines.slice(0, blank), lines.slice(blank + 1)];
  const fields = head.filter((line) => !/^(content-length|l)[ \t]*:/i.test(line)).map((line) => line.trimEnd());
  const bytes = Buffer.from([...fields, '', ...body, ''].join('\r\n'));
  const { message, fault } = readMessage(bytes);
  const found = fault ?? (message && findFault(message, DEFAULT_LIMITS));
  if (found) throw new DryRunError(`the message is malformed: ${found.message}`);
  if (!(message instanceof SipRequest)) throw new DryRunError('the message is a response, and criteria test requests');
  return message;
}

/** The identity that the request names, if the subscriber has it. */
function servedBy(
  candidates: readonly Candidate[],
  request: SipRequest,
  terminating: boolean,
  homeDomain: string,
): Candidate | undefined {
  const named = (name: string): SipRequest['uri'][] =>
    ifWellFormed(() => request.addresses(name).map(({ uri }) => uri)) ?? [];
  const own = request.method === 'REGISTER' ? ['To'] : ['P-Asserted-Identity', 'P-Preferred-Identity', 'From'];
  const uris = [...named('P-Served-User'), ...(terminating ? [request.uri] : own.flatMap(named))];
  for (const key of uris.flatMap((uri) => candidateKeys(uri, homeDomain))) {
    const found =
      candidates.find(({ identity }) => identity.key === key) ??
      candidates.find(({ identity }) => identity.wildcarded && matchesWildcard(identity.key, key));
    if (found) return found;
  }
  return undefined;
}

function registrationTypeOf(request: SipRequest, hasBinding: boolean): number {
  try {
    return isDeregistration(request) ? 2 : Number(hasBinding);
  } catch (error) {
    throw error instanceof SipSyntaxError ? new DryRunError(`the message is malformed: ${error.message}`) : error;
  }
}

/** TS 23.218 5.2 for one request, as if each server sent it back unchanged. Throws DryRunError. */
export function dryRun(candidates: readonly Candidate[], message: string, options: DryRunOptions): TryCriteriaResponse {
  const sessionCase = CASES.find((one) => nameOf(one) === (options.sessionCase || 'originating'));
  if (!sessionCase) throw new DryRunError(`the session case must be one of ${SESSION_CASE_NAMES.join(', ')}`);
  const request = requestIn(message);
  const terminating = sessionCase === TERMINATING || sessionCase === TERMINATING_UNREGISTERED;
  const isRegister = request.method === 'REGISTER';
  const clause = `TS 24.229 ${isRegister ? '5.4.1.7' : terminating ? '5.4.3.3' : '5.4.3.2'}`;
  const named = servedBy(candidates, request, terminating, options.homeDomain);
  const served = named ?? candidates.find(({ identity }) => !identity.barred) ?? candidates[0];
  if (!served) throw new DryRunError('the profile has no public identity');

  const { uri, barred } = served.identity;
  const decisions: ExplainedDecision[] = (options.warnings ?? []).map((reason) => ({
    clause: 'TS 29.228 annex E',
    reason,
    criteria: [],
  }));
  const note = (reason: string, criteria: ExplainedDecision['criteria'] = []): void =>
    void decisions.push({ clause, reason, criteria });
  const result = { servedUser: uri, sessionCase: nameOf(sessionCase), decisions, servers: [] as string[], refusal: '' };
  note(named ? `the served user is ${uri}` : `the message names no identity of this subscriber, so ${uri} is taken`);
  if (!isRegister && (barred || request.to.params.has('tag'))) {
    note(
      barred
        ? `it is barred, so the answer is ${terminating ? 404 : 403}`
        : 'a request inside a dialog meets no criteria',
    );
    return result;
  }

  const matcher = new CriteriaMatcher({ criteria: [...served.criteria] }, () => undefined, options);
  const registered = sessionCase !== TERMINATING_UNREGISTERED && sessionCase !== ORIGINATING_UNREGISTERED;
  const registrationType = isRegister ? registrationTypeOf(request, options.hasBinding) : 0;
  for (let start = 0; ;) {
    const { criterion, position, outcomes } = matcher.match(
      { request, sessionCase, registered, registrationType },
      start,
    );
    const tested = reportEvaluation(served.criteria, start, outcomes);
    if (!criterion) {
      note(`no ${start > 0 ? 'further ' : ''}criterion of ${uri} matches`, tested);
      return result;
    }
    start = position + 1;
    if (!criterion.fault) {
      note(`the criterion of priority ${criterion.priority} matches: to ${criterion.serverName}`, tested);
      result.servers.push(criterion.serverName);
      continue;
    }
    note(defaultHandlingOf(criterion, request.method), tested);
    if (!criterion.terminateOnFailure) continue;
    const end = isRegister ? 'the registration is ended' : `the answer is ${UNREACHABLE_STATUS}`;
    result.refusal ||= `${end}, because the criterion of priority ${criterion.priority} cannot be read`;
    // The servers of a REGISTER do not wait for each other.
    if (!isRegister) return result;
  }
}
