import { CxOutcome, type ServiceName } from '@cordboard/contracts';
import { Counter, type Registry } from 'prom-client';

interface Family {
  readonly name: string;
  readonly help: string;
  /** The counters that belong to it. Each group is a label. */
  readonly pattern: RegExp;
  readonly labels?: readonly string[];
  /** A series that first appears at 1 shows no increase, so a service starts these counters at 0. */
  readonly zeros?: readonly [ServiceName, readonly string[]];
}

const pairs = (prefix: string, firsts: string[], seconds: string[]): string[] =>
  firsts.flatMap((first) => seconds.map((second) => `${prefix}_${first}_${second}`));

const { SUCCESS, USER_UNKNOWN, NOT_REGISTERED, REJECTED, UNREACHABLE, FAILED } = CxOutcome;
const CX_OUTCOMES = [SUCCESS, USER_UNKNOWN, NOT_REGISTERED, REJECTED, UNREACHABLE, FAILED].map((outcome) =>
  CxOutcome[outcome].toLowerCase(),
);

const single = (service: ServiceName, counter: string, help: string): Family => ({
  name: counter,
  help,
  pattern: new RegExp(`^${counter}$`),
  zeros: [service, [counter]],
});

/** A counter belongs to the first that matches. */
const FAMILIES: readonly Family[] = [
  {
    name: 'initial_requests',
    help: 'Initial requests, by their final response. A return from an application server is not counted.',
    pattern: /^initial_(invite|register|other)_(\w+)$/,
    labels: ['method', 'outcome'],
    zeros: [
      'sip-gateway',
      pairs('initial', ['invite', 'register', 'other'], ['success', 'challenge', 'failure', 'cancelled']),
    ],
  },
  {
    name: 'refusals',
    help: 'Requests that the core itself refused.',
    pattern: /^refused_(\d+)$/,
    labels: ['status'],
    zeros: ['sip-gateway', ['refused_500', 'refused_503', 'refused_504']],
  },
  {
    name: 'shed_requests',
    help: 'Requests that were shed under overload.',
    pattern: /^shed_(\w+)$/,
    labels: ['urgency'],
    zeros: ['sip-gateway', ['new', 'answer', 'returning', 'inDialog', 'priority', 'emergency'].map((u) => `shed_${u}`)],
  },
  {
    name: 'cx_requests',
    help: 'Cx requests to the HSS.',
    pattern: /^cx_(uar|mar|sar|lir)_(\w+)$/,
    labels: ['command', 'outcome'],
    zeros: ['hss-adapter', pairs('cx', ['uar', 'mar', 'sar', 'lir'], CX_OUTCOMES)],
  },
  { name: 'rpc_requests', help: 'Requests served over NATS.', pattern: /^requests_([A-Z]\w*)$/, labels: ['rpc'] },
  single('sip-gateway', 'application_server_failures', 'Times that default handling acted for a server.'),
  single('sip-gateway', 'dialog_events_dropped', 'Dialog events that could not be written to the log.'),
  single('registrar', 'effects_failed', 'NOTIFYs and third-party REGISTERs that were given up.'),
  {
    name: 'events',
    help: 'Every other counter of "cordboard status --counters".',
    pattern: /^(.*)$/,
    labels: ['event'],
  },
];

/** Gives the plain counters their Prometheus names. That happens at a scrape, and so costs a request nothing. */
export function exposeCounters(registry: Registry, service: ServiceName, counters: Record<string, number>): void {
  for (const family of FAMILIES) {
    const { name, help, pattern, labels = [], zeros: [owner, zeros = []] = [] } = family;
    if (owner && owner !== service) continue;
    const all = (): Record<string, number> => ({ ...Object.fromEntries(zeros.map((zero) => [zero, 0])), ...counters });
    new Counter({
      name: `cordboard_${name}_total`,
      help,
      labelNames: labels,
      registers: [registry],
      collect() {
        this.reset();
        for (const [counter, value] of Object.entries(all()))
          if (FAMILIES.find((one) => one.pattern.test(counter)) === family)
            this.labels(...(pattern.exec(counter)?.slice(1) ?? [])).inc(value);
      },
    });
  }
}
