import { setTimeout as sleep } from 'node:timers/promises';
import { eventually } from '@cordboard/testing';
import type { Core } from '@cordboard/testing/core';

const EVERY_MS = 500;
/** Longer than the core takes to refuse. */
const GIVE_UP_MS = 10_000;

/** Twice a second, two new users register, and one calls the other, which takes every service. */
export async function startTraffic(core: Core) {
  // It is tested for each call, and never matches. A server's TCP connection would be lost with the gateway that has it.
  const criteria = [{ priority: 1, method: 'INVITE', header: { name: 'Subject' }, server: 'sip:unused.ims.test' }];
  const attempts: { at: number; outcome?: string }[] = [];

  async function attempt() {
    const [caller, callee] = [await core.phone(core.subscriber({ criteria })), await core.phone(core.subscriber())];
    const need = (response) => {
      if (response.status !== 200) throw new Error(`${response.status} ${response.get('Warning')}`);
    };
    (await Promise.all([caller.register(), callee.register()])).forEach(need);
    const outgoing = caller.call(callee.identity);
    callee.calls.take(GIVE_UP_MS).then(
      (incoming) => incoming.answer(),
      () => undefined,
    );
    need(await outgoing.final);
    need(await outgoing.hangUp());
    return 'success';
  }

  const timer = setInterval(async () => {
    const entry = attempts[attempts.push({ at: performance.now() }) - 1];
    const ending = attempt().catch(({ message }) => message);
    entry.outcome = await Promise.race([ending, sleep(GIVE_UP_MS, 'no answer', { ref: false })]);
  }, EVERY_MS);
  const failed = () => attempts.filter(({ outcome }) => outcome && outcome !== 'success');

  return core.track({
    stop: () => clearInterval(timer),
    /**
     * Waits until so many attempts in a row have succeeded, which by chance they would not if a replica still failed its
     * share. Gives the time from now to the first of them.
     */
    async flowsAfterMs(count = 6, timeoutMs = 60_000) {
      const [from, since] = [attempts.length, performance.now()];
      return eventually(() => {
        const later = attempts.slice(from);
        const run = later.slice(later.findLastIndex(({ outcome }) => outcome && outcome !== 'success') + 1);
        if (run.length < count || run.slice(0, count).some(({ outcome }) => !outcome))
          throw new Error(`the traffic does not flow: ${failed().at(-1)?.outcome}`);
        return run[0].at - since;
      }, timeoutMs);
    },
  });
}
