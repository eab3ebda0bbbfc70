import { createSocket } from 'node:dgram';
import { lookup } from 'node:dns/promises';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { callApi, reachable } from '@cordboard/api-client';
import { ExplainRequest, type MatchedCriterion, OperatorRpcs } from '@cordboard/contracts';
import { messageOf, UserError } from '@cordboard/errors';
import { LabApplicationServer, LabPhone, Ladder, readSubscribers, subscribersFile } from '@cordboard/lab';
import { listenersOf, type Settings } from '@cordboard/settings';
import type { SipResponse } from '@cordboard/sip';
import { table } from '@cordboard/terminal';
import { refuseCallInPod } from './lab-in-pod';

const PROJECTION_WAIT_MS = 10_000;

function expectOk(what: string, response: SipResponse): void {
  if (response.status !== 200) throw new Error(`${what} got ${response.status} ${response.reason}`);
}

/** The address of a core on another machine, and the one of ours that leads there. */
async function wayTo(host: string, port: number): Promise<{ remote: string; local: string }> {
  const { address: remote, family } = await lookup(host);
  const socket = createSocket(family === 6 ? 'udp6' : 'udp4');
  try {
    socket.connect(port, remote);
    await once(socket, 'connect');
    return { remote, local: socket.address().address };
  } finally {
    socket.close();
  }
}

async function startPhone(settings: Settings, name: string, ladder: Ladder): Promise<LabPhone> {
  const { homeDomain, lab, sip } = settings;
  const subscriber = readSubscribers(settings).find(
    ({ privateIdentity }) => privateIdentity === `${name}@${homeDomain}`,
  );
  if (!subscriber) throw new Error(`${subscribersFile(settings)} has no subscriber ${name}@${homeDomain}`);
  const asPcscf = !sip.access.enabled;
  const { address = '', port = 0 } =
    listenersOf(settings).find(({ role }) => role === (asPcscf ? 'icscf' : 'access')) ?? {};
  const here = reachable(address);
  const { remote, local } = lab.coreHost ? await wayTo(lab.coreHost, port) : { remote: here, local: here };
  const core = { address: remote, port };
  return LabPhone.start({ subscriber, homeDomain, core, address: local, asPcscf, tap: ladder.tap(name) });
}

/** Returns the Call-ID. */
async function registerAndCall(alice: LabPhone, bob: LabPhone): Promise<string> {
  expectOk("alice's REGISTER", await alice.register());
  expectOk("bob's REGISTER", await bob.register());
  const call = alice.call(bob.identity);
  const refused = call.final
    .then((response) => expectOk('the INVITE', response))
    .then(() => new Promise<never>(() => undefined));
  const incoming = await Promise.race([bob.calls.take(), refused]);
  incoming.ring();
  await call.progress.take();
  incoming.answer();
  expectOk('the INVITE', await call.final);
  await incoming.requests.take();
  expectOk('the BYE', await call.hangUp());
  if ((await incoming.requests.take()).method !== 'BYE') throw new Error('bob got no BYE');
  return call.invite.callId;
}

/** From the core's own record of the call, which has come through the log and the database. */
async function matchedCriteria(settings: Settings, callId: string): Promise<MatchedCriterion[]> {
  for (const deadline = performance.now() + PROJECTION_WAIT_MS; performance.now() < deadline; await sleep(50)) {
    const { dialogs } = await callApi(settings, OperatorRpcs.listDialogs, {
      callId,
      pageSize: 1,
      pageToken: '',
      activeOnly: false,
    });
    if (!dialogs[0]?.endedAt) continue;
    // Each pass has its record, which may come a little later.
    const { trips } = await callApi(settings, OperatorRpcs.explain, ExplainRequest.create({ id: callId })).catch(
      () => ({ trips: [] }),
    );
    if (trips.length >= dialogs[0].passes.length)
      return trips.flatMap(({ decisions }) => decisions.flatMap(({ matched }) => matched ?? []));
  }
  throw new Error('the call did not reach the database');
}

/** Registers alice and bob, and has one call the other. Throws a UserError unless all of it works. */
export async function placeLabCall(settings: Settings, ownServer: boolean, json = false): Promise<void> {
  refuseCallInPod(settings);
  const say = (text: string): void => void (json || console.log(text));
  const ladder = new Ladder(['alice', 'Cordboard', ...(ownServer ? ['application server'] : []), 'bob'], 'Cordboard');
  const parties: { stop(): void }[] = [];
  const started = async <Party extends { stop(): void }>(starting: Promise<Party>): Promise<Party> => {
    const party = await starting;
    parties.push(party);
    return party;
  };
  try {
    if (ownServer)
      await started(
        LabApplicationServer.start({ port: settings.lab.serverPort, tap: ladder.tap('application server') }),
      );
    const alice = await started(startPhone(settings, 'alice', ladder));
    const bob = await started(startPhone(settings, 'bob', ladder));
    const callId = await registerAndCall(alice, bob).finally(() => say(`\n${ladder.draw()}\n`));
    const rows = (await matchedCriteria(settings, callId)).map(
      ({ servedUser, sessionCase, priority, serverName, triggers }) => [
        servedUser,
        sessionCase,
        `priority ${priority}`,
        `-> ${serverName}`,
        triggers.length > 0 ? `(${triggers.join(', ')})` : '(no trigger point)',
      ],
    );
    say(rows.length > 0 ? `Filter criteria that matched:\n${table(rows, '  ')}\n` : 'No filter criterion matched.\n');
    for (const phone of [alice, bob]) expectOk('the deregistration', await phone.register(0));
    console.log(json ? JSON.stringify({ callId }) : 'The call worked.');
  } catch (error) {
    const logs = settings.lab.coreHost ? '' : ` (the logs are in ${settings.dataDir}/logs)`;
    throw new UserError(`the lab call failed: ${messageOf(error)}${logs}`);
  } finally {
    for (const party of parties) party.stop();
  }
}
