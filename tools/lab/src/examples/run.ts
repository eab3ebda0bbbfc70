import { join } from 'node:path';
import { messageOf } from '@cordboard/errors';
import { randomHex, type SocketAddress } from '@cordboard/sip';
import type { LabHss } from '../hss/hss';
import { Ladder } from '../ladder';
import { LabPhone } from '../phone/phone';
import { LabApplicationServer, type Service } from '../server/application-server';
import { type Example, expectEqual, expectStatus } from './example';
import { profilePaths, readProfile, serveProfiles } from './profiles';

const [CORE, SERVER] = ['Cordboard', 'application server'];
const MAX_VISITS = 100;
/** One for all runs, since examples that share a core also share users. */
const PASSWORD = randomHex(12);

/** A running core, and the HSS that it asks. */
export interface ExampleSetting {
  /** Has a folder of profiles for each example. */
  readonly folder: string;
  readonly homeDomain: string;
  readonly hss: LabHss;
  readonly access: SocketAddress;
  readonly scscf: string;
}

export interface ServerVisit {
  readonly method: string;
  readonly target: string;
  readonly servedUser: string;
}

export interface ExampleOutcome {
  readonly ladder: string;
  readonly visits: readonly ServerVisit[];
  /** Unset if it went as described. */
  readonly failure?: string;
}

/** One run of an example, with parties of its own. */
class Performance {
  readonly ladder: Ladder;
  readonly visits: ServerVisit[] = [];
  private readonly phones = new Map<string, LabPhone>();
  private server: LabApplicationServer | undefined;
  private service: Service | undefined;

  constructor(
    private readonly example: Example,
    private readonly setting: ExampleSetting,
  ) {
    const [first = '', ...others] = example.phones;
    this.ladder = new Ladder([first, CORE, SERVER, ...others], CORE);
  }

  async play(): Promise<void> {
    const server = await this.startServer();
    await this.registerPhones(server.uri);
    this.ladder.clear();
    await this.example.play({
      server,
      scscf: this.setting.scscf,
      phone: (name) => this.phone(name),
      uriOf: (name) => this.uriOf(name),
      serve: (service) => (this.service = service),
    });
    expectEqual(
      'P-Served-User',
      this.visits.map(({ servedUser }) => servedUser).join(' then '),
      this.example.visits.map(([user, params]) => `<${this.uriOf(user)}>;${params}`).join(' then '),
    );
  }

  /** Leaves no binding that would draw the calls of a later example. */
  async stop(): Promise<void> {
    const phones = [...this.phones.values()];
    await Promise.allSettled(phones.map((phone) => phone.register(0)));
    for (const party of [...phones, this.server]) party?.stop();
  }

  private async startServer(): Promise<LabApplicationServer> {
    const service: Service = (request) => {
      const { method, target } = request;
      if (this.visits.length < MAX_VISITS)
        this.visits.push({ method, target, servedUser: request.get('P-Served-User') ?? '' });
      return this.service?.(request);
    };
    return (this.server = await LabApplicationServer.start({ service, tap: this.ladder.tap(SERVER) }));
  }

  private async registerPhones(labServer: string): Promise<void> {
    const { folder, homeDomain, hss, access } = this.setting;
    const files = profilePaths(join(folder, this.example.name)).map((path) =>
      readProfile(path, homeDomain, labServer, PASSWORD),
    );
    serveProfiles(hss, files);
    for (const name of this.example.phones) {
      const plain = { privateIdentity: `${name}@${homeDomain}`, publicIdentities: [this.uriOf(name)] };
      const file = files.find(({ subscriber }) => subscriber.privateIdentity === plain.privateIdentity);
      const subscriber = file?.subscriber ?? { ...plain, password: PASSWORD };
      hss.add(subscriber);
      const phone = await LabPhone.start({ subscriber, homeDomain, core: access, tap: this.ladder.tap(name) });
      this.phones.set(name, phone);
      expectStatus(`${name}'s REGISTER`, await phone.register(), 200);
    }
  }

  private uriOf(name: string): string {
    return `sip:${name}@${this.setting.homeDomain}`;
  }

  private phone(name: string): LabPhone {
    const phone = this.phones.get(name);
    if (!phone) throw new Error(`${name} is not among the example's phones`);
    return phone;
  }
}

export async function runExample(example: Example, setting: ExampleSetting): Promise<ExampleOutcome> {
  const performance = new Performance(example, setting);
  const failure = await performance.play().then(() => undefined, messageOf);
  const outcome = { ladder: performance.ladder.draw(), visits: [...performance.visits], failure };
  await performance.stop();
  return outcome;
}
