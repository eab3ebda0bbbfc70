import { type ServiceName, ServiceReport, SERVICES } from '@cordboard/contracts';
import { REPORT_SUBJECT } from '@cordboard/runtime';
import type { NatsConnection } from '@nats-io/transport-node';

const QUIET_MS = 100;
const MAX_WAIT_MS = 1000;
/** A bound on the rows that a mistaken number of replicas can make. */
const MAX_MISSING = 100;

export const NO_ANSWER = 'does not answer';

export type Expected = Readonly<Record<ServiceName, number>>;

/** A report from each process that answers, and one that says so for each replica that does not. */
export async function gatherReports(nats: NatsConnection, expected: Expected): Promise<ServiceReport[]> {
  const reports: ServiceReport[] = [];
  const reportsOf = (name: ServiceName): ServiceReport[] => reports.filter(({ service }) => service === name);
  let finishing: NodeJS.Timeout | undefined;
  await new Promise<void>((resolve) => {
    (async () => {
      for await (const reply of await nats.requestMany(REPORT_SUBJECT, '', {
        strategy: 'timer',
        maxWait: MAX_WAIT_MS,
      })) {
        reports.push(ServiceReport.decode(reply.data));
        // Once all that are expected are there, further replicas get only a moment more.
        if (SERVICES.every((name) => reportsOf(name).filter(({ ready }) => ready).length >= expected[name]))
          finishing ??= setTimeout(resolve, QUIET_MS);
      }
      // If NATS fails, the rest are missing.
    })().then(resolve, () => resolve());
  });
  return SERVICES.flatMap((service) => {
    const own = reportsOf(service).sort((a, b) => a.replica.localeCompare(b.replica, 'en', { numeric: true }));
    const length = Math.min(expected[service] - own.length, MAX_MISSING);
    return [...own, ...Array.from({ length }, () => ServiceReport.create({ service, detail: NO_ANSWER }))];
  });
}
