import { OperatorRpcs } from '@cordboard/contracts';
import { eventually } from '../requirements';
import type { Core } from './core';

/** Criteria for INVITEs of one session case, in the order given. */
export const criteriaFor = (sessionCase, ...servers) =>
  servers.map(({ server }, priority) => ({ priority, sessionCase, method: 'INVITE', server }));

/** Sends a request from a raw P-CSCF's user. */
export const originate = (core: Core, caller, method, uri, headers = {}, body = '') =>
  caller.request(core.ports.scscf, method, uri, { ...caller.originating, ...headers }, body);

/** A call between two raw P-CSCFs, up to its 2xx. `send` is the caller's next request in it. */
export async function rawCall(core: Core, caller, callee, inviteHeaders = {}, answerHeaders = {}) {
  const sent = originate(core, caller, 'INVITE', callee.identity, inviteHeaders);
  const invite = await callee.next('INVITE');
  invite.reply(200, { Contact: `<sip:ue@${callee.hostPort}>`, ...answerHeaders });
  const answer = await caller.finalOf(sent);
  const target = /<(.*)>/.exec(answer.header('Contact'))[1];
  const send = (method, cseq, headers = {}, uri = target) =>
    caller.request(core.ports.scscf, method, uri, { ...answer.dialog(method, cseq), ...headers });
  send('ACK', 1);
  await callee.next('ACK');
  return { invite, answer, send, callId: sent.header('Call-ID') };
}

const passesOf = async (core: Core, callId) => (await core.api(OperatorRpcs.listDialogs, { callId })).dialogs[0].passes;

/** The reasons that are on record for an answered call, each after its clause. */
export const decisionsOf = (core: Core, callId) =>
  eventually(async () => {
    const { dialogs, trips } = await core.api(OperatorRpcs.explain, { id: callId });
    expect(trips.length).toBeGreaterThanOrEqual((await passesOf(core, dialogs[0].callId)).length);
    return trips.flatMap(({ decisions }) => decisions.map(({ clause, reason }) => `${clause}: ${reason}`));
  });

/** Waits until `explain` says this of a request. */
export const explains = (core: Core, callId, pattern) =>
  eventually(async () => expect(JSON.stringify(await core.api(OperatorRpcs.explain, { id: callId }))).toMatch(pattern));

/** Takes the next request of a method, and gives it a final response. */
export async function taken(peer, method, status = method === 'INVITE' ? 486 : 200, headers = {}) {
  const request = await peer.next(method);
  request.reply(status, headers);
  return request;
}
