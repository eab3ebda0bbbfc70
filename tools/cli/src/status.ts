import { callApi } from '@cordboard/api-client';
import { ListDialogsResponse, ListRegistrationsResponse, OperatorRpcs, type ServiceReport } from '@cordboard/contracts';
import type { Settings } from '@cordboard/settings';
import { printable, table } from '@cordboard/terminal';
import { CALL_HEADING, callRow, REGISTRATION_HEADING, registrationRow } from './inspect/calls';
import { print, secondsBetween, section } from './inspect/output';

const SHOWN = 20;

const RATES: [title: string, all: RegExp, failed: RegExp][] = [
  ['Calls', /^initial_invite_/, /_failure$/],
  ['Registrations', /^initial_register_(?!challenge)/, /_failure$/],
  ['Other requests', /^initial_other_/, /_failure$/],
  ['Shed', /^shed_/, /./],
  ['Cx', /^cx_/, /_(unreachable|failed)$/],
];

function rateRows(services: readonly ServiceReport[]): string[][] {
  const rates = services.flatMap((service) => Object.entries(service.rates));
  const sum = (...patterns: RegExp[]): string =>
    rates.reduce((total, [name, rate]) => total + (patterns.every((one) => one.test(name)) ? rate : 0), 0).toFixed(1);
  return RATES.map(([title, all, failed]) => [title, sum(all), sum(all, failed)]);
}

/** Prints the state of the core. True if it has no fault. */
export async function printStatus(
  settings: Settings,
  options: { json?: boolean; counters?: boolean },
): Promise<boolean> {
  const status = await callApi(settings, OperatorRpcs.getStatus, {});
  const page = { pageSize: SHOWN, pageToken: '' };
  const [{ registrations, nextPageToken: moreRegistrations }, { dialogs: calls, nextPageToken: moreCalls }] =
    status.databaseFault
      ? [ListRegistrationsResponse.create(), ListDialogsResponse.create()]
      : await Promise.all([
          callApi(settings, OperatorRpcs.listRegistrations, { ...page, subscriber: '' }),
          callApi(settings, OperatorRpcs.listDialogs, { ...page, callId: '', activeOnly: true }),
        ]);
  const { services, faults, warnings } = status;
  const findings = [...faults.map((text) => ['FAULT', text]), ...warnings.map((text) => ['warning', text])];
  const titled = (title: string, more: string): string => (more ? `${title} (the first ${SHOWN})` : title);
  const counterRows = services.flatMap(({ service, replica, counters }) =>
    Object.entries(counters)
      .sort()
      .map(([name, value]) => [service, replica, name, String(value)]),
  );
  print(options, { ...status, registrations, calls }, () => [
    findings.length > 0 && table(findings),
    status.databaseFault
      ? `Registrations and calls are not known: ${printable(status.databaseFault)}`
      : table([
          ['Registered users', String(status.registeredUsers)],
          ['Bindings', String(status.bindings)],
          ['Active calls', String(status.activeCalls)],
          ['Ended calls', String(status.endedCalls)],
          ['Projection lag', String(status.projectionLag)],
        ]),
    section(
      'Services',
      services.map(({ service, replica, ready, pid, startedAt, detail }) => [
        service,
        replica,
        ready ? 'ready' : 'NOT READY',
        pid ? String(pid) : '',
        pid ? secondsBetween(startedAt, Date.now()) : '',
        detail,
      ]),
      ['NAME', 'REPLICA', 'STATE', 'PID', 'UP', ''],
    ),
    section('Rates, over the last 10 to 15 s', rateRows(services), ['', 'A SECOND', 'FAILED']),
    section(titled('Registrations', moreRegistrations), registrations.map(registrationRow), REGISTRATION_HEADING),
    section(titled('Calls', moreCalls), calls.map(callRow), CALL_HEADING),
    !!options.counters && section('Counters', counterRows, ['SERVICE', 'REPLICA', 'COUNTER', 'VALUE']),
  ]);
  // The API of an earlier release names no faults.
  if (status.replicas.length === 0) return !status.databaseFault && services.every(({ ready }) => ready);
  return faults.length === 0;
}
