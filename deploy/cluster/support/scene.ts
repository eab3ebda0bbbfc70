import { patiently } from './environment';
import { startPcscf } from './pcscf';
import type { Attempt } from './sipp';
import type { Site } from './site';
import { Softphone } from './softphone';
import { Traffic } from './traffic';

/** A core in service: a P-CSCF, SIPp's traffic, and a pair of softphones on each of UDP and TCP. */
export class Scene {
  pcscf: Awaited<ReturnType<typeof startPcscf>>;
  traffic: Traffic;
  private pairs: Softphone[][];

  constructor(private readonly site: Site) {}

  async start() {
    const { site } = this;
    this.pcscf = await startPcscf(site);
    const pairOn = (transport: string) =>
      Promise.all(
        ['carol', 'dave'].map((name) => Softphone.start(site, site.subscriber(`${name}-${transport}`), { transport })),
      );
    this.pairs = await Promise.all(['udp', 'tcp'].map(pairOn));
    this.traffic = await Traffic.start(site);
  }

  /** Waits until `status` sees no fault, and traffic flows. */
  async isWell() {
    await patiently(async () => expect(await this.site.cli('status')).toMatchObject({ code: 0 }));
    await this.traffic.flows();
    this.pcscf.takeServerErrors();
  }

  /** Each pair talks. Resolves with the way to hang up, which the caller does on UDP and the callee on TCP. */
  async establishCalls() {
    await Promise.all(this.pairs.map(([caller, callee]) => caller.call(callee)));
    const [[udpCaller, udpCallee], [tcpCaller, tcpCallee]] = this.pairs;
    return () => Promise.all([udpCaller.hangUp(udpCallee), tcpCallee.hangUp(tcpCaller)]);
  }
}

/** The failures among the attempts, each with its start in seconds after that time. */
export const failuresAmong = (attempts: Attempt[], since: number) =>
  attempts
    .filter(({ failure }) => failure)
    .map(
      ({ kind, startedAt, failure, callId }) =>
        `${((startedAt - since) / 1000).toFixed(1)} s: ${kind}: ${failure} (${callId})`,
    );

/** Prints what an event has cost, for the figures in the manual. */
export function report(event: string, attempts: Attempt[], since: number) {
  const failed = attempts.filter(({ failure }) => failure);
  const last =
    failed.length > 0 ? `, the last begun after ${((failed.at(-1).startedAt - since) / 1000).toFixed(1)} s` : '';
  process.stdout.write(`    ${event}: ${failed.length} of ${attempts.length} attempts failed${last}\n`);
}
