import type { Hop } from '../transport/flow';
import { Forwarder, type Outgoing } from './forwarder';
import type { BranchHookList } from './hook-list';
import type { ProxyStack } from './proxy-stack';
import type { Target } from './target';

const wanted = (): boolean => true;
const send = ({ request, flow }: Outgoing): void => flow.send(request.toBuffer());

/**
 * The ACK of a 2xx has no transaction, so only a failure to connect moves it to the next address. It takes no more
 * turns of the event loop than a branch does, or a BYE right behind it would overtake it.
 */
export function forwardAck<T extends Target>(
  stack: ProxyStack,
  hooks: BranchHookList<T>,
  target: T,
  mark: string,
  drop: () => void,
): void {
  const forwarder = new Forwarder(stack, hooks, target, mark);
  const tryEach = ([hop, ...others]: readonly Hop[]): void => {
    if (!hop) return drop();
    const fail = (): void => (stack.locator.markDead(hop), tryEach(others));
    forwarder.towards(hop, { wanted, send, fail, reject: drop });
  };
  if (target.flow) forwarder.over(target.flow, { wanted, send, fail: drop, reject: drop });
  else forwarder.locate(tryEach, drop);
}
