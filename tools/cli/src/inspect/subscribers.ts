import { callApi, streamApi } from '@cordboard/api-client';
import { type HistoryEvent, OperatorRpcs, type SubscriberSet } from '@cordboard/contracts';
import { UserError } from '@cordboard/errors';
import type { Settings } from '@cordboard/settings';
import { printable, table } from '@cordboard/terminal';
import type { ListOptions } from './calls';
import { printCriteria } from './criteria';
import { asJson, gather, type OutputOptions, plural, print, printList, section, timeOf } from './output';

/** It waits for history to catch up, and then looks at every call. */
const ERASE_MS = 120_000;

const eventRow = ({ at, text, callId }: HistoryEvent): string[] => [timeOf(at), callId || '-', text];

function setParts(set: SubscriberSet): string[] {
  const state = set.registered ? 'registered' : 'not registered';
  return [
    table([
      [
        'State',
        set.changedAt ? `${state}; last change at ${timeOf(set.changedAt)}` : 'not known: history begins later',
      ],
      ...set.privateIdentities.map((identity) => ['Private identity', identity]),
      ...set.identities.map(({ uri, barred, displayName }) => [
        'Public identity',
        [uri, displayName, barred ? '(barred)' : ''].join(' '),
      ]),
    ]),
    section(
      'Contacts',
      set.contacts.map(({ uri, emergency, authenticationScheme, expiresAt, path, userAgent }) => [
        emergency ? `${uri} (emergency)` : uri,
        authenticationScheme,
        timeOf(expiresAt),
        path.join(', ') || '-',
        userAgent,
      ]),
      ['CONTACT', 'SCHEME', 'EXPIRES', 'PATH', 'USER AGENT'],
    ),
    section(
      'Watchers',
      set.watchers.map(({ address, expiresAt }) => [address, `until ${timeOf(expiresAt)}`]),
    ),
    ...set.serviceProfiles.map(
      ({ identities, criteria }) =>
        `Filter criteria of ${printable(identities.join(', '))}\n${printCriteria(criteria) || '  none'}`,
    ),
  ];
}

export async function showSubscriber(
  settings: Settings,
  subscriber: string,
  options: OutputOptions & { at?: number },
): Promise<void> {
  const found = await callApi(settings, OperatorRpcs.getSubscriber, { subscriber, at: options.at ?? 0 });
  print(options, found, () => found.sets.flatMap(setParts));
}

export async function showHistory(settings: Settings, subscriber: string, options: ListOptions): Promise<void> {
  const found = await gather(
    options.limit,
    (page) => callApi(settings, OperatorRpcs.getHistory, { ...page, subscriber }),
    ({ events }) => events,
  );
  printList(options, found, ['TIME', 'CALL-ID', 'EVENT'], eventRow);
}

export async function deregister(
  settings: Settings,
  subscriber: string,
  options: OutputOptions & { reject?: boolean },
): Promise<void> {
  const outcome = await callApi(settings, OperatorRpcs.deregisterSubscriber, { subscriber, reject: !!options.reject });
  const spared = outcome.sparedContacts > 0 ? `; ${plural(outcome.sparedContacts, 'emergency contact')} must stay` : '';
  if (outcome.removedContacts === 0) throw new UserError(`${subscriber} has no contact to remove${spared}`);
  print(options, outcome, () => [`Removed ${plural(outcome.removedContacts, 'contact')}${spared}.`]);
}

export async function reauthenticate(
  settings: Settings,
  subscriber: string,
  options: OutputOptions & { within?: string },
): Promise<void> {
  const { within = '' } = options;
  if (!/^([1-9]\d{0,5})?$/.test(within))
    throw new UserError('--within must be a whole number of seconds from 1 to 999999');
  const outcome = await callApi(settings, OperatorRpcs.reauthenticateSubscriber, {
    subscriber,
    withinSeconds: Number(within),
  });
  if (outcome.contacts === 0) throw new UserError(`${subscriber} has no contact to authenticate again`);
  print(options, outcome, () => [`${plural(outcome.contacts, 'contact')} must authenticate again.`]);
}

export async function erase(
  settings: Settings,
  subscriber: string,
  options: OutputOptions & { yes?: boolean },
): Promise<void> {
  if (!options.yes) throw new UserError(`this cannot be undone; add --yes to erase the history of ${subscriber}`);
  const outcome = await callApi(settings, OperatorRpcs.eraseHistory, { subscriber }, ERASE_MS);
  const { changes, requests, calls, stillRegistered } = outcome;
  if (changes + requests + calls === 0) throw new UserError(`history has nothing of ${subscriber}`);
  print(options, outcome, () => [
    `Erased ${plural(changes, 'change')}, ${plural(requests, 'request')} and ${plural(calls, 'call')}.`,
    stillRegistered && 'Their present registration stays. Deregister them first to leave nothing.',
  ]);
}

export async function watch(
  settings: Settings,
  subscriber = '',
  options: OutputOptions & { failed?: boolean },
): Promise<void> {
  const stopping = new AbortController();
  for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => stopping.abort());
  process.stdout.on('error', () => stopping.abort());
  let begun = false;
  const request = { subscriber, failedOnly: !!options.failed };
  for await (const { events, missed } of streamApi(settings, OperatorRpcs.watchEvents, request, stopping.signal)) {
    if (!begun) console.error('Watching; Ctrl-C ends it.');
    begun = true;
    for (const event of events) console.log(options.json ? asJson(event, 0) : table([eventRow(event)]));
    if (missed > 0) console.error(`${plural(missed, 'event')} came too fast, and went unshown.`);
  }
}
