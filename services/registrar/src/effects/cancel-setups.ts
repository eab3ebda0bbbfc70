import type { Ports } from '../ports';
import type { Committed } from '../set/committed';
import { eventsOf } from '../set/events';

/** 5.4.5.1.1: a call that still rings is only in a gateway's memory. One that is answered first is released from the log. */
export function cancelSetups(ports: Ports, { events }: Committed): void {
  const ended = eventsOf(events, 'contactRemoved').flatMap(({ binding }) => binding?.id ?? []);
  if (ended.length > 0) ports.cancelSetups(ended);
}
