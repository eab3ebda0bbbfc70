import { callApi } from '@cordboard/api-client';
import { type Dialog, OperatorRpcs, type Registration, type RequestSummary } from '@cordboard/contracts';
import { UserError } from '@cordboard/errors';
import type { Settings } from '@cordboard/settings';
import { gather, type OutputOptions, plural, print, printList, secondsBetween, section, timeOf } from './output';

export interface ListOptions extends OutputOptions {
  readonly limit: number;
  readonly subscriber?: string;
}

export const CALL_HEADING = ['ANSWERED', 'CALLER', 'CALLEE', 'FOR', 'ENDED BY', 'CALL-ID'];
export const callRow = ({ establishedAt, caller, callee, endedAt, endedBy, callId }: Dialog): string[] => [
  timeOf(establishedAt),
  caller,
  callee,
  secondsBetween(establishedAt, endedAt || Date.now()),
  endedBy || '-',
  callId,
];

export const REGISTRATION_HEADING = ['USER', 'SCHEME', 'EXPIRES', 'CONTACT'];
export const registrationRow = (binding: Registration): string[] => [
  binding.publicIdentities[0] ?? '',
  binding.authenticationScheme + (binding.emergency ? ' (emergency)' : ''),
  secondsBetween(Date.now(), binding.expiresAt),
  binding.contact.slice(0, binding.contact.indexOf('>') + 1),
];

const REQUEST_HEADING = ['TIME', 'METHOD', 'FROM', 'TO', 'CALL-ID', 'OUTCOME'];
const requestRow = ({ at, method, caller, callee, callId, outcome }: RequestSummary): string[] => [
  timeOf(at),
  method,
  caller,
  callee || '-',
  callId,
  outcome,
];

export async function listCalls(settings: Settings, options: ListOptions & { all?: boolean }): Promise<void> {
  const calls = await gather(
    options.limit,
    (page) => callApi(settings, OperatorRpcs.listDialogs, { ...page, callId: '', activeOnly: !options.all }),
    ({ dialogs }) => dialogs,
  );
  printList(options, calls, CALL_HEADING, callRow);
}

export async function listRegistrations(settings: Settings, options: ListOptions): Promise<void> {
  const found = await gather(
    options.limit,
    (page) => callApi(settings, OperatorRpcs.listRegistrations, { ...page, subscriber: options.subscriber ?? '' }),
    ({ registrations }) => registrations,
  );
  printList(options, found, REGISTRATION_HEADING, registrationRow);
}

export async function listRequests(
  settings: Settings,
  options: ListOptions & { failed?: boolean; method?: string },
): Promise<void> {
  const { subscriber = '', failed: failedOnly = false, method = '' } = options;
  const found = await gather(
    options.limit,
    (page) => callApi(settings, OperatorRpcs.listRequests, { ...page, subscriber, failedOnly, method }),
    ({ requests }) => requests,
  );
  printList(options, found, REQUEST_HEADING, requestRow);
}

export async function listActions(settings: Settings, options: ListOptions): Promise<void> {
  const found = await gather(
    options.limit,
    (page) => callApi(settings, OperatorRpcs.listActions, page),
    ({ actions }) => actions,
  );
  printList(options, found, ['TIME', 'TOKEN', 'USER', 'FROM', 'ACTION', 'OUTCOME'], (action) => [
    timeOf(action.at),
    action.actor,
    action.claimedUser || '-',
    action.address,
    `${action.kind} ${action.callId}`,
    action.outcome,
  ]);
}

export async function search(settings: Settings, query: string, options: OutputOptions): Promise<void> {
  const found = await callApi(settings, OperatorRpcs.search, { query });
  const { subscribers, requests } = found;
  const users = subscribers.map(({ identity, contacts }) => [
    identity,
    contacts > 0 ? plural(contacts, 'contact') : 'not registered',
  ]);
  if (subscribers.length + requests.length === 0) throw new UserError(`nothing was found for ${query}`);
  print(options, found, () => [
    section('Subscribers', users),
    section('Requests', requests.map(requestRow), REQUEST_HEADING),
  ]);
}

export async function releaseCall(settings: Settings, callId: string, options: OutputOptions): Promise<void> {
  const outcome = await callApi(settings, OperatorRpcs.releaseCall, { callId });
  const { cancelled, releasedDialogs } = outcome;
  if (!cancelled && releasedDialogs === 0) throw new UserError(`no call in progress has the Call-ID ${callId}`);
  print(options, outcome, () => [
    cancelled && 'Cancelled the call, which was being set up.',
    releasedDialogs > 0 && `Released ${plural(releasedDialogs, 'dialog')}.`,
  ]);
}
