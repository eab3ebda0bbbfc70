import { randomInt } from 'node:crypto';
import type { PublicIdentity } from '@cordboard/contracts';

const NUMBERED = ['0', '1', '2', '3', '4'];
const PRECEDENCE = ['flash-override', 'flash', 'immediate', 'priority', 'routine'];

/** RFC 4412 10: the values of each namespace, from the highest. */
const NAMESPACES = new Map([
  ['ets', NUMBERED],
  ['wps', NUMBERED],
  ['q735', NUMBERED],
  ['dsn', PRECEDENCE],
  ['drsn', ['flash-override-override', ...PRECEDENCE]],
]);

/** In a namespace whose order we do not know, only the very value will do. */
function isWithin(namespace: string, level: string, allowed: string): boolean {
  const order = NAMESPACES.get(namespace) ?? [];
  return level === allowed || (order.includes(allowed) && order.indexOf(level) > order.indexOf(allowed));
}

/** Whether the profile allows a Resource-Priority value, such as `wps.2`. */
export function mayUsePriority({ priorities, servicePriorityLevel }: PublicIdentity, value: string): boolean {
  const [namespace = '', level = ''] = value.toLowerCase().split('.');
  // A user of the Multimedia Priority Service has their level in `wps`, beside an `ets` value.
  const service =
    servicePriorityLevel === ''
      ? []
      : [
          { namespace: 'wps', level: servicePriorityLevel },
          { namespace: 'ets', level: '0' },
        ];
  return [...priorities, ...service].some(
    (allowed) =>
      allowed.namespace.toLowerCase() === namespace && isWithin(namespace, level, allowed.level.toLowerCase()),
  );
}

/** Spread around the mean, so that those who were refused together do not come back together. */
export const retryAfterSeconds = (mean: number): number =>
  randomInt(Math.ceil(mean / 2), Math.floor((3 * mean) / 2) + 1);
