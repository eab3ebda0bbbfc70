import { setImmediate as settled } from 'node:timers/promises';
import {
  AssignmentType,
  CxOutcome,
  DeregisterRequest,
  LoadProfileRequest,
  Origin,
  RegistrationCommit,
  RemovalReason,
  ServerAssignmentAnswer,
  UpdateProfileRequest,
} from '@cordboard/contracts';
import { AggregateLog, idOf, Registrations } from '@cordboard/event-log';
import { Gruus } from '@cordboard/ims';
import { loadSettings } from '@cordboard/settings';
import { SipRequest } from '@cordboard/sip';
import { MemoryStore } from '@cordboard/testing';
import { Keyring, Tokens } from '@cordboard/tokens';
import { AwaitAuth } from '../../challenges/await-auth';
import { hssBackups, hssDeregistrations } from '../../effects/hss';
import { deregister, expire } from '../../network/commands';
import { loadProfile } from '../../network/load-profile';
import { register } from '../../register';
import { reportFailedAuthentication, reportLateAssignment, settleDebts } from '../settle';
import { updateProfile } from '../update-profile';
import { deviceOf, ModelHss, privateOf, publicOf } from './hss';

const settings = loadSettings(undefined, { CORDBOARD_HOME_DOMAIN: 'h' });
const keyring = new Keyring([Buffer.alloc(32, 1).toString('base64')]);
const UNREACHABLE = ServerAssignmentAnswer.create({ result: { outcome: CxOutcome.UNREACHABLE, detail: 'no answer' } });
const LIFETIME_MS = 600_000;

/**
 * Two registrars with their real procedures, one log, and an HSS. Every read, write and Diameter message waits at a
 * gate, and the seed decides which gate opens next.
 */
export class World {
  readonly hss: ModelHss;
  readonly trace: string[] = [];
  readonly log = new MemoryStore();
  readonly identities = new MemoryStore();
  private readonly replicas = [this.replica(), this.replica()];
  private readonly gates: { open(): void; patience: number }[] = [];
  private readonly faults = [];
  private underWay = 0;
  private reacted = 0;
  private time = 1_000_000;
  private elapsed = 0;
  private counter = 0;
  private isAway = false;
  private isCalm = false;
  /** The adapter's order: an SAA waits for the RTRs and PPRs that came before it. */
  private readonly pushed = new Map<string, Promise<unknown>>();

  constructor(
    private seed: number,
    habits: string,
  ) {
    this.hss = new ModelHss(habits);
  }

  start(name: string, ...details) {
    this.trace.push(`${name} ${details.join(' ')}`);
    this.spawn(this[name](...details));
  }

  async run(steps: number) {
    for (let step = 0; step < steps; step++) {
      await settled();
      this.react();
      if (this.gates.length === 0) return;
      // Some wait for long, so that whole procedures overtake them.
      const lots = this.gates.map(({ patience }) => this.random() * patience);
      this.gates.splice(lots.indexOf(Math.min(...lots)), 1)[0].open();
    }
  }

  /** The HSS is back and prompt, and the projector has sent all that is due. */
  async comeToRest() {
    await this.run(Infinity);
    [this.isAway, this.isCalm] = [false, true];
    for (let round = 0; round < 6; round++) {
      for (const [id, { debts, bindings }] of this.sets()) {
        if (debts.length > 0) this.spawn(settleDebts(this.ports, id));
        if (bindings.some(({ expiresAt }) => expiresAt <= this.time)) this.spawn(expire(this.ports, id));
      }
      await this.run(Infinity);
    }
    if (this.faults.length > 0) throw this.faults[0];
    if (this.underWay > 0) throw new Error('a procedure waits for ever');
  }

  /** For a case of its own: with a prompt HSS, until all that follows is over. */
  async alone<T>(work: () => Promise<T>) {
    this.isCalm = true;
    const result = work();
    this.spawn(result);
    await this.comeToRest();
    return result;
  }

  logged(device: string) {
    const isOwn = ({ privateIdentity }) => privateIdentity === privateOf(device);
    const own = [...this.sets()].filter(([, state]) => state.bindings.some(isOwn));
    const [setId, state] = own[0] ?? [];
    return {
      setId,
      bindings: own.flatMap(([, { bindings }]) => bindings.filter(isOwn)),
      version: state?.profiles.find(isOwn).identities[0].displayName,
      company: state?.profiles.map(({ privateIdentity }) => deviceOf(privateIdentity)).sort(),
    };
  }

  debts() {
    return [...this.sets().values()].flatMap(({ debts }) => debts);
  }

  /** By each replica, with what it has cached. */
  async reachedBy(key: string) {
    const finding = Promise.all(
      this.replicas.map(async ({ registrations }) => (await registrations.byIdentity(key))?.id),
    );
    await this.run(Infinity);
    return finding;
  }

  register(device: string, expires = LIFETIME_MS / 1000, contact = `<sip:${device}.test>`) {
    const address = `<${publicOf(device)}>`;
    const request = new SipRequest('REGISTER', 'sip:h')
      .set('From', `${address};tag=1`)
      .set('To', address)
      .set('Call-ID', device)
      .set('CSeq', `${++this.counter} REGISTER`)
      .set('Contact', contact)
      .set('Expires', String(expires))
      .set('Authorization', `Digest username="${privateOf(device)}", integrity-protected="auth-done"`);
    const { ports, counter: cseq } = this;
    const serverAssignment = (question) => this.ask(question, cseq);
    return register({ ...ports, serverAssignment }, request, Origin.create({ trusted: true, vouched: true }));
  }

  private deregister(device: string) {
    return this.register(device, 0);
  }

  /** The binding runs out, and so does no other that is made later. */
  private async expire(device: string) {
    const { setId, bindings } = this.logged(device);
    if (!setId) return;
    this.time = Math.max(this.time, bindings[0].expiresAt - 1) + 1;
    await expire(this.ports, setId);
  }

  /** Routing has found no binding a moment ago. */
  private async call(device: string) {
    if (this.logged(device).setId) return;
    const publicIdentity = this.hss.identitiesOf(device).at(-1);
    await loadProfile(this.ports, LoadProfileRequest.create({ publicIdentity }));
  }

  private operator(device: string) {
    const user = { privateIdentities: [privateOf(device)] };
    return deregister(this.ports, DeregisterRequest.create({ user, reason: RemovalReason.DEACTIVATED }));
  }

  private failAuthentication(device: string) {
    const identities = { privateIdentity: privateOf(device), publicIdentity: publicOf(device) };
    return reportFailedAuthentication(this.ports, identities, AssignmentType.AUTHENTICATION_FAILURE);
  }

  private async outage(isAway: boolean) {
    this.isAway = isAway;
  }

  async terminate(device: string, reason: RemovalReason) {
    const everyDevice = reason !== RemovalReason.REJECTED;
    if (this.hss.stateOf(device) === 'none') return;
    // An RTR cannot reach the others of a set that the log has never seen the device in.
    const isListed = this.identities.messages.some(
      ({ id, bytes }) => id === idOf(`private:${privateOf(device)}`) && /\w{24}/.test(bytes),
    );
    if (everyDevice && device.startsWith('home') && !isListed) return;
    this.hss.terminate(device, everyDevice);
    const user = { privateIdentities: [privateOf(device)] };
    await this.fromHss(device, () =>
      deregister(this.ports, DeregisterRequest.create({ user, reason, fromHss: true, everyDevice })),
    );
  }

  private async push(device: string) {
    await Promise.all(this.hss.change(device).map((changed) => this.pushProfile(changed)));
  }

  private async give(device: string, number: string, pushes: boolean) {
    const changed = this.hss.give(device, number);
    if (pushes) await Promise.all(changed.map((one) => this.pushProfile(one)));
  }

  private async pushProfile(device: string) {
    if (!this.hss.pushes || this.hss.stateOf(device) === 'none') return;
    const request = UpdateProfileRequest.create({
      privateIdentity: privateOf(device),
      userData: this.hss.userDataOf(device),
    });
    await this.fromHss(device, () => updateProfile(this.ports, request));
  }

  private fromHss(device: string, work) {
    const done = Promise.resolve(this.pushed.get(privateOf(device)))
      .then(() => this.gate())
      .then(work);
    this.pushed.set(
      privateOf(device),
      done.catch(() => undefined),
    );
    return done;
  }

  private async ask(question, cseq?: number) {
    const exchange = async () => {
      await this.gate();
      const answer = this.hss.serverAssignment(question, cseq);
      const earlier =
        question.type === AssignmentType.NO_ASSIGNMENT ? undefined : this.pushed.get(answer.privateIdentity);
      this.trace.push(
        `  SAR ${AssignmentType[question.type]} ${question.privateIdentity} ${question.publicIdentity}: ${CxOutcome[answer.result.outcome]}`,
      );
      await this.gate();
      await earlier;
      return answer;
    };
    if (this.isAway) return this.gate().then(() => UNREACHABLE);
    const fate = this.isCalm ? 1 : this.random();
    if (fate < 0.2) this.elapsed += settings.hss.timeoutMs / 2 + 1;
    if (fate > 0.1) return exchange();
    this.trace.push(`  SAR ${AssignmentType[question.type]} is given up, and takes effect at any later time`);
    this.spawn(
      exchange().then(({ privateIdentity }) =>
        reportLateAssignment(this.ports, { ...question, privateIdentity: privateIdentity || question.privateIdentity }),
      ),
    );
    return this.gate().then(() => UNREACHABLE);
  }

  private react() {
    for (const { id: setId, bytes, sequence } of this.log.messages.slice(this.reacted)) {
      const commit = { ...RegistrationCommit.decode(bytes), setId, sequence, repeated: false };
      this.trace.push(`    ${setId.slice(0, 4)}: ${commit.events.map(({ change }) => change.$case).join(', ')}`);
      const { ports } = this;
      for (const effect of [...hssDeregistrations(ports, commit), ...hssBackups(ports, commit)])
        this.spawn(this.gate().then(effect.run));
    }
    this.reacted = this.log.messages.length;
  }

  private sets() {
    const latest = new Map(this.log.messages.map(({ id, bytes }) => [id, bytes]));
    return new Map([...latest].map(([id, bytes]) => [id, RegistrationCommit.decode(bytes).state]));
  }

  private spawn(work: Promise<unknown>) {
    this.underWay++;
    void work.catch((error) => this.faults.push(error)).finally(() => this.underWay--);
  }

  get ports() {
    return this.replicas[Math.floor(2 * this.random())];
  }

  private gate() {
    return new Promise<void>((open) => this.gates.push({ open, patience: this.random() < 0.15 ? 200 : 1 }));
  }

  /** Mulberry32. */
  private random() {
    let value = (this.seed = (this.seed + 0x6d2b79f5) | 0);
    value = Math.imul(value ^ (value >>> 15), value | 1);
    value ^= value + Math.imul(value ^ (value >>> 7), value | 61);
    return ((value ^ (value >>> 14)) >>> 0) / 2 ** 32;
  }

  private replica() {
    const gated = (store: MemoryStore) => ({
      read: (id) => this.gate().then(() => store.read(id)),
      write: (...message) => this.gate().then(() => store.write(...message)),
    });
    const [now, monotonic] = [() => this.time, () => this.elapsed];
    const log = new AggregateLog(gated(this.log), RegistrationCommit, now);
    return {
      settings,
      address: 'scscf.test',
      tokens: new Tokens(keyring),
      gruus: new Gruus(keyring, '3f1c2a9e-5b7d-4c08-9a6e-1d2f3b4c5d6e', 'scscf.test'),
      registrations: new Registrations(log, gated(this.identities), new MemoryStore()),
      awaitAuth: new AwaitAuth(1000, monotonic),
      criteria: { put: async () => '' },
      ifc: { mayMatch: () => false },
      serverAssignment: (question) => this.ask(question),
      isDiskFull: () => false,
      randomHex: (bytes) => (++this.counter).toString(16).padStart(2 * bytes, '0'),
      now,
      settledNow: now,
      monotonic,
      warn: (message) => this.trace.push(`  ${message}`),
      count: () => undefined,
    };
  }
}
