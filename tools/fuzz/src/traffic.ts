import { LabApplicationServer, LabPhone, type PhoneOptions, readSubscribers } from '@cordboard/lab';
import type { Settings } from '@cordboard/settings';
import { createResponse, type Flow, readMessage, SipRequest, type Tap } from '@cordboard/sip';
import type { Mutator } from './mutator';

/** A message of our own, with the flow that gives it its standing. */
export interface Seed {
  readonly text: string;
  readonly flow: Flow;
}

const STATUSES = [100, 180, 200, 200, 302, 401, 430, 486, 503, 603];

/** Real lab traffic, whose tokens and registrations are valid, as the stuff to mutate. */
export class Traffic {
  readonly seeds: Seed[] = [];
  private readonly parties: { stop(): void }[] = [];
  private recording = true;

  constructor(
    private readonly settings: Settings,
    private readonly mutator: Mutator,
  ) {}

  /** Rejects if the core no longer registers phones and connects calls. */
  async record(): Promise<void> {
    const { homeDomain, sip } = this.settings;
    const [alice, bob, carol, dave] = readSubscribers(this.settings);
    if (!alice || !bob || !carol || !dave) throw new Error('the lab needs four subscribers');
    const start = async (
      subscriber: PhoneOptions['subscriber'],
      role: 'access' | 'icscf' | 'scscf',
    ): Promise<LabPhone> => {
      const core = { address: '127.0.0.1', port: sip[role].port };
      const phone = await LabPhone.start({
        subscriber,
        homeDomain,
        core,
        asPcscf: role !== 'access',
        ...(role !== 'scscf' && { instance: 'urn:gsma:imei:90420156-025763-0', regId: 1 }),
        tap: this.tap,
      });
      this.parties.push(phone);
      const { status } = await phone.register();
      if (status !== 200) throw new Error(`a well-formed REGISTER got ${status}`);
      return phone;
    };
    this.parties.push(
      await LabApplicationServer.start({ port: this.settings.lab.serverPort, recordRoute: true, tap: this.tap }),
    );
    const phones = [
      await start(alice, 'icscf'),
      await start(bob, 'access'),
      await start(carol, 'access'),
      await start(dave, 'scscf'),
    ];
    for (const [index, caller] of phones.entries())
      await converse(caller, phones[(index + 1) % phones.length] ?? caller);
    this.recording = false;
  }

  stop(): void {
    for (const party of this.parties) party.stop();
  }

  /** While recording it keeps what goes out. After that it answers what comes in, with mutated responses. */
  private readonly tap: Tap = (direction, bytes, flow) => {
    const text = bytes.toString('latin1');
    if (this.recording && direction === 'out' && flow.listener.transport === 'UDP') this.seeds.push({ text, flow });
    if (this.recording || direction === 'out') return;
    const { message } = readMessage(bytes);
    if (!(message instanceof SipRequest) || message.method === 'ACK') return;
    const response = createResponse(message, this.mutator.pick(STATUSES)).set(
      'Record-Route',
      ...message.lines('Record-Route'),
    );
    flow.send(this.mutator.mutate(response.set('Contact', '<sip:phone@127.0.0.1:9>').toString(), text));
  };
}

async function converse(caller: LabPhone, callee: LabPhone): Promise<void> {
  await caller.request('MESSAGE', callee.identity);
  const watch = caller.watch();
  if ((await watch.final).status === 200) await watch.refresh(600);
  const call = caller.call(callee.identity);
  let incoming = await callee.calls.take();
  // Mutated calls from the last round may still be on their way.
  while (incoming.invite.callId !== call.invite.callId) incoming = await callee.calls.take();
  incoming.answer();
  await incoming.requests.take();
  await call.cancel();
  await incoming.send('UPDATE');
  const { status } = await call.hangUp();
  if (status !== 200) throw new Error(`a well-formed BYE got ${status}`);
}
