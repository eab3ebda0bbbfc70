import { callApi } from '@cordboard/api-client';
import { CORE_SERVICES, type GetStatusResponse, OperatorRpcs } from '@cordboard/contracts';
import { messageOf } from '@cordboard/errors';
import type { Settings } from '@cordboard/settings';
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

function findingsIn({ services, projectionLag }: GetStatusResponse, logOf: (service: string) => string): Finding[] {
  const findings = services
    .filter(({ ready }) => !ready)
    .map(({ service, replica, detail }) =>
      fault(
        `${`${service} ${replica}`.trim()} is not ready: ${detail}`,
        `Mend the other faults first. Then read ${logOf(service)}, and run "cordboard restart ${service}".`,
      ),
    );
  for (const text of new Set(services.flatMap(({ service, warnings }) => (service === 'ifc' ? warnings : []))))
    findings.push(
      warning(
        text,
        `Correct the criterion in the HSS; ${logOf('registrar')} names its users. This stays for a day after its last use, or until "cordboard restart ifc".`,
      ),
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
export async function checkCore(given: Settings, running: Settings | undefined): Promise<CoreState> {
  const stopped = { findings: [ok('it is not running')] };
  if (!running && !given.api.token) return stopped;
  const logOf = (service: string): string =>
    running
      ? `${running.dataDir}/logs/${running.compact && CORE_SERVICES.some((one) => one === service) ? 'core' : service}*.log`
      : `the log of ${service}`;
  try {
    const status = await callApi(running ?? given, OperatorRpcs.getStatus, {}, 2 * PATIENCE_MS);
    return { status, findings: findingsIn(status, logOf) };
  } catch (error) {
    const cause = messageOf(error);
    if (!running && !given.api.host && cause.includes('ECONNREFUSED')) return stopped;
    const otherwise = running
      ? `Mend the other faults first. Then read ${logOf('operator-api')}.`
      : 'Start the core, or correct api.host and api.grpcPort.';
    return { findings: [fault(cause, fixFor(cause, API_FIXES, otherwise))] };
  }
}
