import { connect, createServer, type Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { Cx, CX_APPLICATION, CX_PREAMBLE, CxCommand } from '@cordboard/cx';
import { type Avp, Base, Command, decodeHeader, encodeMessage, Flags, MessageFramer } from '@cordboard/diameter';
import { messageOf, UserError } from '@cordboard/errors';
import { LabPhone, readSubscribers } from '@cordboard/lab';
import type { Settings } from '@cordboard/settings';
import { checkCodec } from './diameter-codec';
import { DiameterMutator } from './diameter-mutator';
import type { Mutator } from './mutator';

export const PROXY_PORT = 3867;
const MAX_SEEDS = 200;
const BATCH = 200;
/** For the connection to come back, and for mutated requests to be over. */
const SETTLE_MS = 2000;

export interface Totals {
  parsed: number;
  sent: number;
}

/** Stands between the core and the lab HSS. During a round it mutates the HSS's answers, and adds mutated requests. */
export class DiameterFuzzer {
  private readonly seeds: Buffer[] = [];
  private readonly mutator: DiameterMutator;
  private readonly server = createServer((core) => this.relay(core)).listen(PROXY_PORT, '127.0.0.1');
  private core: Socket | undefined;
  private mutating = false;

  constructor(
    private readonly random: Mutator,
    private readonly totals: Totals,
    private readonly hssPort: number,
  ) {
    this.mutator = new DiameterMutator(random);
  }

  /** Rejects if, after the mutations, a phone can no longer register. */
  async round(settings: Settings, until: number): Promise<void> {
    const { random } = this;
    const core = { address: '127.0.0.1', port: settings.sip.icscf.port };
    const phones = await Promise.all(
      readSubscribers(settings).map((subscriber) =>
        LabPhone.start({ subscriber, homeDomain: settings.homeDomain, core, asPcscf: true }),
      ),
    );
    try {
      // The first is kept from the mutations, which may give a user any profile.
      const [witness, ...others] = phones;
      const response = await witness?.register();
      if (response?.status !== 200)
        throw new UserError(`a well-formed REGISTER got ${response?.status}: ${response?.get('Warning')}`);
      await witness?.register(0);
      for (this.mutating = true; Date.now() < until;) {
        const phone = random.pick(others);
        this.batch(phone.options.subscriber.privateIdentity);
        // A phone may refuse a mutated challenge.
        await phone.register(random.pick([0, 600, 600])).catch(() => undefined);
        await phone.request('OPTIONS', `sip:nobody@${settings.homeDomain}`);
      }
      this.mutating = false;
      await sleep(SETTLE_MS);
    } finally {
      for (const phone of phones) phone.stop();
    }
  }

  stop(): void {
    this.server.close();
  }

  private batch(user: string): void {
    const { random } = this;
    const requests = requestsAbout(user);
    for (let index = 0; index < BATCH; index++, this.totals.parsed++) {
      const onWire = index % 20 === 0;
      const seed = random.pick(onWire ? requests : this.seeds);
      const bytes = this.mutator.mutate(seed, random.pick(this.seeds), !onWire && index % 10 === 0);
      try {
        checkCodec(bytes, random.below(bytes.length));
      } catch (error) {
        throw new UserError(`the codec failed (${messageOf(error)}) on ${bytes.toString('hex')}`);
      }
      if (onWire) this.send(bytes);
    }
  }

  private send(bytes: Buffer): void {
    if (!this.core?.writable) return;
    this.totals.sent++;
    this.core.write(bytes);
  }

  private relay(core: Socket): void {
    const [hss, framer] = [connect(this.hssPort, '127.0.0.1').setNoDelay(), new MessageFramer()];
    for (const socket of [core, hss]) socket.on('error', () => undefined).on('close', () => (core.end(), hss.end()));
    core.setNoDelay().pipe(hss);
    hss.on('data', (chunk: Buffer) => {
      for (const bytes of framer.push(chunk)) {
        this.seeds[this.seeds.length < MAX_SEEDS ? this.seeds.length : this.random.below(MAX_SEEDS)] = bytes;
        if (decodeHeader(bytes).command === Command.capabilitiesExchange) this.core = core;
        if (!this.mutating || core !== this.core || this.random.below(3) > 0) core.write(bytes);
        else {
          const breakFraming = this.random.below(100) === 0;
          this.send(this.mutator.mutate(bytes, this.random.pick(this.seeds), breakFraming));
          // The core may now be waiting for bytes that never come.
          if (breakFraming) core.end();
        }
      }
    });
  }
}

function requestsAbout(user: string): Buffer[] {
  const common = [
    Base.SessionId.of('fuzz'),
    ...CX_PREAMBLE,
    Base.OriginHost.of('hss'),
    Base.OriginRealm.of('fuzz'),
    Base.UserName.of(user),
  ];
  const request = (command: number, ...avps: Avp[]): Buffer =>
    encodeMessage({
      flags: Flags.request,
      command,
      application: CX_APPLICATION,
      hopByHop: 1,
      endToEnd: 1,
      avps: [...common, ...avps],
    });
  const reason = Cx.DeregistrationReason.of([Cx.ReasonCode.of(0)]);
  const profile = `<IMSSubscription><PrivateID>${user}</PrivateID><ServiceProfile><PublicIdentity><Identity>sip:${user}</Identity></PublicIdentity></ServiceProfile></IMSSubscription>`;
  return [
    request(CxCommand.registrationTermination, reason, Cx.PublicIdentity.of(`sip:${user}`)),
    request(CxCommand.registrationTermination, reason, Cx.AssociatedIdentities.of([Base.UserName.of(user)])),
    request(CxCommand.pushProfile, Cx.UserData.of(Buffer.from(profile))),
    request(CxCommand.pushProfile, Cx.ChargingInformation.of([Cx.PrimaryEventChargingFunctionName.of('aaa://ocs')])),
    request(Command.deviceWatchdog),
  ];
}
