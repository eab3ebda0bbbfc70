import { setTimeout as sleep } from 'node:timers/promises';
import { LabApplicationServer, LabPhone, type ScratchCore, type Subscriber } from '@cordboard/lab';
import type { SipRequest, SipResponse } from '@cordboard/sip';

/** What a core that is short of a process may answer. The phone then tries again. */
const TRY_AGAIN = [480, 500, 503, 504];
/** Longer than a transaction lasts. */
const ANSWER_WITHIN_MS = 40_000;
const RECOVER_WITHIN_MS = 120_000;

export const timeOfDay = (): string => new Date().toISOString().slice(11, 23);

/** The phones and the application server around the core, and the record of what they were told. */
export class Stage {
  readonly violations: string[] = [];
  /** By method and status. */
  readonly responses = new Map<string, number>();
  /** By public identity: whether the last third-party REGISTER to arrive said that it is registered. */
  readonly toldServer = new Map<string, boolean>();
  private readonly phones = new Set<LabPhone>();
  private server!: LabApplicationServer;
  private users = 0;

  private constructor(readonly core: ScratchCore) {}

  static async start(core: ScratchCore): Promise<Stage> {
    const stage = new Stage(core);
    stage.server = await LabApplicationServer.start({ service: (request) => stage.serve(request) });
    return stage;
  }

  /** Users take turns at AKA and digest, at the access edge and behind a P-CSCF, with and without a server in their calls. */
  async newPhone(): Promise<LabPhone> {
    const { homeDomain, hss, access, icscf } = this.core;
    const number = this.users++;
    const name = `user${number}@${homeDomain}`;
    const methods = number % 3 === 0 ? ['REGISTER', 'INVITE'] : ['REGISTER'];
    const subscriber: Subscriber = {
      privateIdentity: name,
      publicIdentities: [`sip:${name}`],
      criteria: methods.map((method, priority) => ({ priority, method, server: this.server.uri })),
      ...(number % 2 ? { password: `password ${number}` } : { aka: { k: '11'.repeat(16), op: '22'.repeat(16) } }),
    };
    hss.add(subscriber);
    const asPcscf = number % 5 < 3;
    const phone = await LabPhone.start({ subscriber, homeDomain, core: asPcscf ? icscf : access, asPcscf });
    this.phones.add(phone);
    return phone;
  }

  dismiss(phone: LabPhone): void {
    this.phones.delete(phone);
    phone.stop();
  }

  /** Resolves with the status, and notes it. Silence is a violation, and so is a status that is neither expected nor a passing failure. */
  async hear(what: string, answer: Promise<SipResponse>, expected: readonly number[] = [200]): Promise<number> {
    const askedAt = Date.now();
    const response = await Promise.race([answer, sleep(ANSWER_WITHIN_MS, undefined, { ref: false })]);
    const status = response?.status ?? 408;
    const key = `${what} ${status}`;
    this.responses.set(key, (this.responses.get(key) ?? 0) + 1);
    if (!expected.includes(status) && !TRY_AGAIN.includes(status))
      this.violate(
        `${what} got ${response ? status : 'no answer'} after ${Date.now() - askedAt} ms: ${String(response ?? '')}`,
      );
    return status;
  }

  /** Tries until the status is an expected one. False if it never is. */
  async insist(what: string, ask: () => Promise<SipResponse>, expected: readonly number[] = [200]): Promise<boolean> {
    for (const deadline = Date.now() + RECOVER_WITHIN_MS; Date.now() < deadline; await sleep(500)) {
      const status = await this.hear(what, ask(), expected);
      if (!TRY_AGAIN.includes(status)) return expected.includes(status);
    }
    this.violate(`${what} still failed after ${RECOVER_WITHIN_MS / 1000} s`);
    return false;
  }

  violate(text: string): void {
    this.violations.push(text);
    console.log(`${timeOfDay()} VIOLATION: ${text}`);
  }

  stop(): void {
    for (const party of [...this.phones, this.server]) party.stop();
  }

  private serve(request: SipRequest): number | undefined {
    if (request.method !== 'REGISTER') return undefined;
    this.toldServer.set(request.to.uri.text, request.get('Expires') !== '0');
    return 200;
  }
}
