import { retryAfterSeconds } from '@cordboard/cscf';
import type { ServiceContext } from '@cordboard/runtime';
import type { SipStack } from '@cordboard/sip';
import {
  ADJUST_EVERY_MS,
  type Probe,
  PROBE_TIMEOUT_MS,
  QueueDelay,
  ReportedDelay,
  Shedder,
  socketProbe,
} from '@cordboard/sip-overload';

/** About how often a request waits in the queue of each: when it arrives, and for each answer from the log or the HSS. */
const WAITS = [
  ['routing', 3],
  ['registrar', 5],
  ['ifc', 1],
  ['hss-adapter', 2],
] as const;

/** A shedder that is kept informed of every queue on the call path. */
export function watchLoad(
  { settings, bus, count }: ServiceContext,
  { listeners, transports }: SipStack,
  readLog: Probe,
  closing: () => boolean,
): Shedder {
  const { overload } = settings;
  const sockets = overload.enabled ? listeners.filter(({ transport }) => transport === 'UDP').map(socketProbe) : [];
  const services = WAITS.map(([name, waits]) => new QueueDelay(() => bus.ping(name, PROBE_TIMEOUT_MS), waits));
  const shedder = new Shedder({
    ...overload,
    retryAfterSeconds: () => retryAfterSeconds(overload.retryAfterSeconds),
    intake: new ReportedDelay(() => transports.intakeMs),
    sockets: sockets.map((probe) => new QueueDelay(probe)),
    services: [...services, new QueueDelay(readLog)],
    count,
    now: () => performance.now(),
    closing,
  });
  if (overload.enabled) setInterval(() => shedder.adjust(), ADJUST_EVERY_MS);
  return shedder;
}
