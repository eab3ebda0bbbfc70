import { CxOutcome, type ServiceName } from '@cordboard/contracts';
import { Counter, type Registry } from 'prom-client';

/** The values come from the code, never from a message. */
export type Labels = Readonly<Record<string, string | number>>;

/** Adds one to a counter. Only a counter that is in FAMILIES has labels. */
export type Count = (name: string, labels?: Labels) => void;

interface Family {
  /** Between `cordboard_` and `_total`. Unset: the counter's name. */
  readonly metric?: string;
  readonly help: string;
  /** Unset: every service has it. */
  readonly service?: ServiceName;
  /** Each label, with values that start at 0: a series that first appears at 1 shows no increase. */
  readonly labels?: Readonly<Record<string, readonly (string | number)[]>>;
}

const { SUCCESS, USER_UNKNOWN, NOT_REGISTERED, REJECTED, UNREACHABLE, FAILED } = CxOutcome;
const CX_OUTCOMES = [SUCCESS, USER_UNKNOWN, NOT_REGISTERED, REJECTED, UNREACHABLE, FAILED].map((outcome) =>
  CxOutcome[outcome].toLowerCase(),
);

/** The counters that are Prometheus metrics of their own, by the name that `count` is given. */
const FAMILIES: Readonly<Record<string, Family>> = {
  initial: {
    metric: 'initial_requests',
    help: 'Initial requests, by their final response. A return from an application server is not counted.',
    service: 'sip-gateway',
    labels: { method: ['invite', 'register', 'other'], outcome: ['success', 'challenge', 'failure', 'cancelled'] },
  },
  refused: {
    metric: 'refusals',
    help: 'Requests that the core itself refused.',
    service: 'sip-gateway',
    labels: { status: [500, 503, 504] },
  },
  failed: {
    metric: 'failed_requests',
    help: 'Requests that failed through no fault of their sender.',
    service: 'sip-gateway',
    labels: { cause: ['core', 'hss', 'silence'] },
  },
  shed: {
    metric: 'shed_requests',
    help: 'Requests that were shed under overload.',
    service: 'sip-gateway',
    labels: { urgency: ['new', 'answer', 'returning', 'inDialog', 'priority', 'emergency'] },
  },
  cx: {
    metric: 'cx_requests',
    help: 'Cx requests to the HSS.',
    service: 'hss-adapter',
    labels: { command: ['uar', 'mar', 'sar', 'lir'], outcome: CX_OUTCOMES },
  },
  requests: { metric: 'rpc_requests', help: 'Requests served over NATS.', labels: { rpc: [] } },
  replicas_lost: { help: 'Times that this process saw a replica fall silent without having taken leave.' },
  application_server_failures: { help: 'Times that default handling acted for a server.', service: 'sip-gateway' },
  dialog_events_dropped: { help: 'Dialog events that could not be written to the log.', service: 'sip-gateway' },
  effects_failed: { help: 'NOTIFYs and third-party REGISTERs that were given up.', service: 'registrar' },
};

const OTHERS: Family = { help: 'Every other counter of "cordboard status --counters".', labels: { event: [] } };

function register(registry: Registry, name: string, { metric = name, help, labels = {} }: Family): Counter {
  const labelNames = Object.keys(labels);
  const counter = new Counter({ name: `cordboard_${metric}_total`, help, labelNames, registers: [registry] });
  let series: Labels[] = [{}];
  for (const [label, values] of Object.entries(labels))
    series = series.flatMap((others) => values.map((value) => ({ ...others, [label]: value })));
  for (const one of series) counter.inc(one, 0);
  return counter;
}

/** Registers the counters of a service, and returns the function that adds to them. */
export function registerCounters(registry: Registry, service: ServiceName): Count {
  const own = Object.entries(FAMILIES).filter(([, family]) => (family.service ?? service) === service);
  const counters = new Map(own.map(([name, family]) => [name, register(registry, name, family)]));
  const others = register(registry, 'events', OTHERS);
  return (name, labels = {}) => {
    const counter = counters.get(name);
    if (counter) counter.inc(labels);
    else others.inc({ event: name });
  };
}
