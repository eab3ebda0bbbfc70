import { unique } from '@cordboard/testing';
import { patiently } from './environment';
import { type Attempt, LONGEST_RUN_S, Sipp, type Transport } from './sipp';
import type { Site } from './site';

const TRANSPORTS: Transport[] = ['udp', 'tcp'];
const PAIRS = 4;

/** New subscribers, and the rows with which SIPp registers them with a contact at that port. */
function newUsers(site: Site, count: number, port: number) {
  const names = Array.from({ length: count }, () => unique('user'));
  const rows = names.map((name) => {
    const { privateIdentity, password } = site.subscriber(name);
    return `${name};[authentication username=${privateIdentity} password=${password}];${port}`;
  });
  return { names, rows };
}

/** SIPp's phones behind the site's P-CSCF. Over each of UDP and TCP, new users register and others call each other. */
export class Traffic {
  private readonly clients: Sipp[] = [];
  private readonly callees: Sipp[] = [];

  /** `rate` is for each of the four kinds of attempt, in a second. Resolves when each has succeeded once. */
  static async start(site: Site, { rate = 2 } = {}) {
    const traffic = new Traffic();
    await Promise.all(TRANSPORTS.map((transport) => traffic.begin(site, transport, rate)));
    await traffic.flows(0);
    return traffic;
  }

  private async begin(site: Site, transport: Transport, rate: number) {
    const callee = new Sipp(site, 'callee', transport);
    this.callees.push(callee);
    const talkers = newUsers(site, 2 * PAIRS, callee.port);
    const registration = new Sipp(site, 'register', transport, { rows: talkers.rows, rate: 10 });
    await registration.ended();
    expect(registration.attempts().map(({ failure }) => failure ?? 'registered')).toEqual(
      talkers.names.map(() => 'registered'),
    );

    const count = Math.min(rate * LONGEST_RUN_S, 20_000);
    const pairs = Array.from({ length: count }, (_, index) =>
      talkers.names
        .slice(2 * (index % PAIRS))
        .slice(0, 2)
        .join(';'),
    );
    this.clients.push(
      new Sipp(site, 'register', transport, { rows: newUsers(site, count, callee.port).rows, rate }),
      new Sipp(site, 'caller', transport, { rows: pairs, rate }),
    );
  }

  /** Those that began at that time or later, in order. */
  attempts(since = 0): Attempt[] {
    const all = this.clients.flatMap((client) => client.attempts());
    return all.filter(({ startedAt }) => startedAt >= since).sort((a, b) => a.startedAt - b.startedAt);
  }

  failures(since = 0) {
    return this.attempts(since).filter(({ failure }) => failure);
  }

  /** Waits until an attempt of each kind has succeeded that began at that time or later. */
  flows(since = Date.now(), timeoutMs = 60_000) {
    return patiently(() => {
      for (const client of this.clients) {
        const attempts = client.attempts().filter(({ startedAt }) => startedAt >= since);
        if (!attempts.some(({ tookMs }) => tookMs !== undefined))
          throw new Error(`none of ${attempts.length} attempts has succeeded: ${JSON.stringify(attempts.slice(0, 3))}`);
      }
    }, timeoutMs);
  }

  /** The attempts from that time until now, once each has its outcome. The traffic goes on. */
  async outcomes(since: number) {
    const now = Date.now();
    await this.flows(now);
    return patiently(() => {
      const attempts = this.attempts(since).filter(({ startedAt }) => startedAt <= now);
      expect(attempts.filter(({ tookMs, failure }) => tookMs === undefined && !failure)).toEqual([]);
      return attempts;
    });
  }

  /** Resolves with all attempts, each with its outcome. */
  async stop() {
    await Promise.all(this.clients.map((client) => client.finish()));
    await Promise.all(this.callees.map((callee) => callee.stop()));
    return this.attempts();
  }
}
