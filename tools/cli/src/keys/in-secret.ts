import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { keyNameOf } from '@cordboard/api-access';
import { callApi, runningSettings } from '@cordboard/api-client';
import { OperatorRpcs, type ServiceReport } from '@cordboard/contracts';
import type { Release, Settings } from '@cordboard/settings';
import {
  execIn,
  kubectl,
  NextStep,
  ownArguments,
  patchSecret,
  printCommands,
  restartOf,
  table,
  workloadNames,
} from '@cordboard/terminal';
import { KEY_HOLDERS } from './lifetime';
import { type Change, type KeySecret, parseSecret, patchOf } from './secret-patches';

const POLL_MS = 1000;
/** Beside the grace, for a pod's preStop. */
const SETTLE_MS = 20_000;

/** A pod reads the Secret only when it starts. The pod for backups has the keys too. */
const restartHolders = (release: Release): string[] =>
  restartOf(release, [
    ...workloadNames(release, ...KEY_HOLDERS),
    ...(release.backup ? [`deployment/${release.backup.deployment}`] : []),
  ]);

const pipeline = (release: Release): string =>
  [
    kubectl(release, `get secret ${release.secret} -o json`),
    execIn(release, 'operator-api', `${ownArguments().replace(' --patch', '')} --patch`, '-i'),
    patchSecret(release),
  ].join(' |\n    ');

async function holders(settings: Settings): Promise<ServiceReport[]> {
  const { services } = await callApi(settings, OperatorRpcs.getStatus, {});
  return services.filter(({ service }) => KEY_HOLDERS.includes(service));
}

/** A rollout counts as done while its old pods are still there, and those sign until they have gone. */
async function settledHolders(settings: Settings, names: string): Promise<ServiceReport[]> {
  const deadline = performance.now() + 1000 * settings.shutdown.graceSeconds + SETTLE_MS;
  for (; ; await sleep(POLL_MS)) {
    const replicas = await holders(settings);
    const current = replicas.filter(({ keyNames }) => keyNames.join() === names);
    const isChanging = current.length > 0 || replicas.some(({ pid }) => !pid);
    if (current.length === replicas.length || !isChanging || performance.now() > deadline) return replicas;
  }
}

/** As the replicas have them. */
export async function listKeysInUse(config: string | undefined): Promise<void> {
  const replicas = await holders(runningSettings(config));
  const counted = (has: (names: string[]) => boolean): string =>
    `${replicas.filter(({ keyNames }) => has(keyNames)).length} of ${replicas.length}`;
  const rows = [...new Set(replicas.flatMap(({ keyNames }) => keyNames))].map((name) => [
    name,
    counted(([first]) => first === name),
    counted((names) => names.includes(name)),
  ]);
  console.log(table([['KEY', 'REPLICAS THAT SIGN', 'REPLICAS THAT VERIFY'], ...rows]));
}

/** No pod may write the Secret. So it comes on standard input, and the patch for it goes to standard output. */
export async function patchKeys(
  release: Release,
  { config, patch }: { config?: string; patch?: boolean },
  decide: (settings: Settings, secret: KeySecret) => Change,
): Promise<void> {
  if (!patch || release.component !== 'operator-api')
    throw new NextStep(`nothing was changed: the keys are in the Secret ${release.secret}, so run this:`, [
      pipeline(release),
    ]);
  const settings = runningSettings(config);
  const secret = parseSecret(await text(process.stdin), release);
  const names = secret.keys.map(keyNameOf).join();
  const replicas = await settledHolders(settings, names);
  // One that cannot be asked may still sign with another key, or lack the one that is to sign.
  const silent = replicas.find(({ pid }) => !pid);
  if (silent)
    throw new NextStep(`nothing was changed: a replica of ${silent.service} does not answer; see why:`, [
      execIn(release, 'operator-api', 'status'),
    ]);
  const behind = replicas.filter(({ keyNames }) => keyNames.join() !== names);
  if (behind.length > 0)
    throw new NextStep(
      `nothing was changed: ${behind[0]?.replica} does not have the keys of the Secret yet; restart, and then try again:`,
      restartHolders(release),
    );
  const change = decide(settings, secret);
  console.log(patchOf(secret, change));
  console.error(`This patch ${change.effect}.`);
  if (change.keys.join() === secret.keys.join()) return;
  console.error('It has no effect until the pods have restarted. Once it is applied, run:');
  printCommands([...restartHolders(release), ...(change.again ? [pipeline(release)] : [])]);
}
