import { type ReplicaCount, type ServiceReport, SERVICES } from '@cordboard/contracts';
import { replicaCount, replicasKey, type Settings } from '@cordboard/settings';
import { type Expected, NO_ANSWER } from './reports';

const MAX_FAILED_SHARE = 0.01;
/** Phones vanish all the time, so the bar for silence is high. The rate is that of five requests in 15 s. */
const MAX_SILENT_SHARE = 0.5;
const MIN_SILENT_RATE = 1 / 3;

const OWN_FAILURES: [counters: RegExp, what: string][] = [
  [/^failed_core$/, 'get a 5xx from the core itself'],
  [/^failed_hss$/, 'fail because the HSS gives an error or no answer'],
  [/^shed_/, 'are shed, because the core is overloaded'],
];

export const NO_NATS = 'operator-api cannot reach NATS';

export const countReplicas = (reports: readonly ServiceReport[], expected: Expected): ReplicaCount[] =>
  SERVICES.map((service) => ({
    service,
    expected: expected[service],
    ready: reports.filter((report) => report.service === service && report.ready).length,
  }));

export function replicaFaults(reports: readonly ServiceReport[], counts: readonly ReplicaCount[]): string[] {
  // Not even our own report has come.
  if (reports.every(({ detail }) => detail === NO_ANSWER)) return [NO_NATS];
  return counts.flatMap(({ service, expected, ready }) => {
    // In a rollout, or after scaling down, one that is no longer needed takes its time to stop.
    const unready = reports.filter(
      (report) => report.service === service && !report.ready && (ready < expected || report.detail !== 'stopping'),
    );
    if (unready.length === 0) return [];
    const causes = [...new Set(unready.map(({ detail }) => detail))].join('; ');
    return ready < expected
      ? `${service} has ${ready} of ${expected} ${expected === 1 ? 'replica' : 'replicas'} ready (${causes})`
      : `${service} has a further replica that is not ready (${causes})`;
  });
}

/** Each once, after the services that have it. */
export function serviceWarnings(reports: readonly ServiceReport[]): string[] {
  return [...new Set(reports.flatMap(({ warnings }) => warnings))].map((text) => {
    const services = new Set(reports.flatMap(({ service, warnings }) => (warnings.includes(text) ? service : [])));
    return `${[...services].join(', ')}: ${text}`;
  });
}

/** Only the settings tell of replicas that were added by hand, as with Compose's --scale. */
export const uncountedReplicas = (settings: Settings, reports: readonly ServiceReport[]): string[] =>
  SERVICES.flatMap((service) => {
    const ready = reports.filter((report) => report.service === service && report.ready).length;
    if (settings.kubernetes.release || ready <= replicaCount(settings, service)) return [];
    return `${service} has ${ready} replicas, and the loss of one would go unnoticed; set replicas.${replicasKey(settings, service)} to ${ready}`;
  });

/** What phones and peers have lately got from the gateways, whatever the processes say of themselves. */
export function workFaults(reports: readonly ServiceReport[]): string[] {
  const rates = reports.flatMap((report) => (report.service === 'sip-gateway' ? Object.entries(report.rates) : []));
  const rateOf = (counters: RegExp): number =>
    rates.reduce((sum, [name, rate]) => (counters.test(name) ? sum + rate : sum), 0);
  // A challenge is only the first half of a request. Failures inside dialogs have no count of their whole.
  const shareOf = (rate: number, all = /^(initial_(?!.*_challenge$)|shed_)/): number =>
    rate && rate / Math.max(rateOf(all), rate);
  const percent = (share: number): string => `${Number((100 * share).toPrecision(2))}%`;

  const own = OWN_FAILURES.map(([counters, what]) => ({ share: shareOf(rateOf(counters)), what }));
  const failing = own.reduce((sum, { share }) => sum + share, 0) > MAX_FAILED_SHARE;
  const faults = own.flatMap(({ share, what }) =>
    failing && share > 0 ? `${percent(share)} of requests ${what}` : [],
  );
  const silent = rateOf(/^failed_silence$/);
  const silentShare = shareOf(silent, /^initial_(invite|other)_(?!challenge)/);
  if (silent >= MIN_SILENT_RATE && silentShare > MAX_SILENT_SHARE)
    faults.push(`${percent(silentShare)} of forwarded requests get no response from their next hop`);
  return faults;
}
