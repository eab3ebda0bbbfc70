import { systemClock } from '@cordboard/time';
import type { SipResponse } from '../message/message';
import { Branch } from './branch';
import { type BranchHookList, HookList } from './hook-list';
import { HookRunner } from './hook-runner';
import type { ProxyStack } from './proxy-stack';
import type { BranchResult, Target } from './target';

const noHooks = <T extends Target>(): BranchHookList<T> =>
  new HookList<never, never, T>([], new HookRunner(systemClock, () => undefined));

/** Sends a request of our own, other than an INVITE, and resolves with its final response or what stands in for it. */
export function originate<T extends Target>(
  stack: ProxyStack,
  target: T,
  hooks: BranchHookList<T> = noHooks(),
): Promise<BranchResult> {
  return new Promise((resolve) => {
    const relay = (response: SipResponse): void => {
      if (response.status >= 200) resolve({ status: response.status, response });
    };
    new Branch(stack, hooks, target, 'own', { relay, ended: (_, result) => resolve(result) }).start();
  });
}
