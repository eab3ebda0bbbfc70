import { callApi } from '@cordboard/api-client';
import { CORE_SERVICES, type GetStatusResponse, OperatorRpcs, SERVICES } from '@cordboard/contracts';
import { messageOf } from '@cordboard/errors';
import type { Release, Settings } from '@cordboard/settings';
import { kubectl, workloadNames } from '@cordboard/terminal';
import { BAD_CERTIFICATE, fault, type Finding, fixFor, ok, PATIENCE_MS, warning } from './finding';

const MUCH_LAG = 10_000;
const API_FIXES: [RegExp, string][] = [
  [/UNAUTHENTICATED/, "Set api.token to the core's token."],
  [BAD_CERTIFICATE, "Set api.tls.ca to what signed the API's certificate, and api.host to a name in it."],
];

export interface CoreState {
  readonly status?: GetStatusResponse;
  readonly findings: Finding[];
}

/** Where to look, and what to type, for a service of this core. */
interface Advice {
  logOf(service: string): string;
  restart(service: string): string;
}

function adviceFor(running: Settings | undefined, release: Release | undefined): Advice {
  if (release) {
    const command = (verb: string, service: string): string =>
      `"${kubectl(release, `${verb} ${workloadNames(release, service)[0]}`)}"`;
    return { logOf: (service) => command('logs', service), restart: (service) => command('rollout restart', service) };
  }
  return {
    logOf: (service) =>
      running
        ? `${running.dataDir}/logs/${running.compact && CORE_SERVICES.some((one) => one === service) ? 'core' : service}*.log`
        : `the log of ${service}`,
    restart: (service) => `"cordboard restart ${service}"`,
  };
}

function findingsIn(status: GetStatusResponse, { logOf, restart }: Advice): Finding[] {
  const { services, projectionLag, faults, warnings } = status;
  const findings = services
    .filter(({ ready }) => !ready)
    .map(({ service, replica, detail }) =>
      fault(
        `${`${service} ${replica}`.trim()} is not ready: ${detail}`,
        `Mend the other faults first. Then read ${logOf(service)}, and run ${restart(service)}.`,
      ),
    );
  // Those of the replicas are above, one by one.
  for (const text of faults.filter((one) => !SERVICES.some((service) => one.startsWith(`${service} has `))))
    findings.push(fault(text, 'Mend the other faults first. Then run "cordboard requests --failed", and explain one.'));
  // What only ifc warns of is a criterion.
  const ofIfc = (text: string): boolean => text.startsWith('ifc: ');
  for (const text of warnings)
    findings.push(
      ofIfc(text)
        ? warning(
            text.slice('ifc: '.length),
            `Correct the criterion in the HSS; ${logOf('registrar')} names its users. This stays for a day after its last use, or until ${restart('ifc')}.`,
          )
        : warning(text, 'See docs/guides/troubleshooting.md, under "Read the status".'),
    );
  if (projectionLag > MUCH_LAG)
    findings.push(
      warning(
        `the database is ${projectionLag} commits behind, so searches are stale and expiry is late`,
        `If that does not fall, read ${logOf('projector')} and give PostgreSQL more CPU or a faster disk.`,
      ),
    );
  return findings.length > 0 ? findings : [ok(`it runs, and its ${services.length} service processes are ready`)];
}

/** `running` is that of a core on this dataDir. With a token, one that runs otherwise is looked for too. */
export async function checkCore(given: Settings, running: Settings | undefined, release?: Release): Promise<CoreState> {
  const stopped = { findings: [ok('it is not running')] };
  if (!running && !given.api.token) return stopped;
  const advice = adviceFor(running, release);
  try {
    const status = await callApi(running ?? given, OperatorRpcs.getStatus, {}, 2 * PATIENCE_MS);
    return { status, findings: findingsIn(status, advice) };
  } catch (error) {
    const cause = messageOf(error);
    if (!running && !given.api.host && cause.includes('ECONNREFUSED')) return stopped;
    const otherwise =
      running || release
        ? `Mend the other faults first. Then read ${advice.logOf('operator-api')}.`
        : 'Start the core, or correct api.host and api.grpcPort.';
    return { findings: [fault(cause, fixFor(cause, API_FIXES, otherwise))] };
  }
}
