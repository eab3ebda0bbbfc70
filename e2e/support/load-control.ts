import { eventually } from '@cordboard/testing';
import { type Core, explains, originate } from '@cordboard/testing/core';

export const nameOf = (peer) => `sip:${peer.hostPort}`;

/** Sends requests through an application server, to see which of them are held back. */
export function trafficOf(core: Core) {
  const callerOf = (server, defaultHandling = 'terminate') =>
    core.pcscf(
      core.subscriber({
        criteria: ['INVITE', 'MESSAGE'].map((method, priority) => ({
          priority,
          method,
          sessionCase: 'originating',
          server: nameOf(server),
          defaultHandling,
        })),
      }),
    );

  /** One MESSAGE, which the server answers with 202 and `feedback` in our Via if it gets it. */
  async function message(caller, server, { uri = 'tel:+15550100', headers = {}, feedback = '' } = {}) {
    const sent = originate(core, caller, 'MESSAGE', uri, headers);
    const isOurs = (one) => one.header('Call-ID') === sent.header('Call-ID');
    await eventually(() => expect([...server.inbox, ...caller.inbox].some(isOurs)).toBe(true));
    const request = server.inbox.find(isOurs);
    const [top, ...others] = request?.headers('Via') ?? [];
    request?.reply(202, { Via: [feedback ? top.replace(/;oc;.*/, feedback) : top, ...others] });
    return Object.assign(await caller.finalOf(sent), { request });
  }
  /** With three gateways, so many Call-IDs all but surely meet each of them. */
  async function statuses(caller, server, options?, count = 12) {
    const all = [];
    while (all.length < count) all.push((await message(caller, server, options)).status);
    return all;
  }
  const everywhere = (status, ...what) =>
    eventually(async () => expect(await statuses(...what)).toEqual(Array(12).fill(status)));

  const explained = (sent, pattern) => explains(core, sent.header('Call-ID'), pattern);

  return { callerOf, message, statuses, everywhere, explained };
}
