import { UserError } from '@cordboard/errors';
import { writeFileAtomically } from '@cordboard/files';
import { loadSettings, type Settings } from '@cordboard/settings';
import { DataDir, lockDataDir, type Secrets } from '@cordboard/supervisor';
import { commandLine } from '@cordboard/terminal';
import { restart } from '../restart';

/** One of the secrets that `up` makes, unless the settings give it. */
export interface SecretKind {
  /** The services that hold it. */
  readonly holders: readonly string[];
  /** The refusal if the settings give it. */
  readonly byHand: string;
  /** Its value in the settings, if any. */
  valueIn(settings: Settings): string | undefined;
  isAmong(value: string, secrets: Secrets): boolean;
  settingsWith(settings: Settings, secrets: Secrets): Settings;
}

/** Stores the secrets, and resolves when every replica has them. */
type Apply = (secrets: Secrets) => Promise<void>;

export function storedSecrets(dataDir: DataDir): Secrets {
  const secrets = dataDir.existingSecrets();
  if (!secrets)
    throw new UserError(`the dataDir ${dataDir.root} has no keys yet; "${commandLine('up')}" makes the first`);
  return secrets;
}

/** Whether the core runs or not. */
export async function changeSecrets(
  given: Settings,
  kind: SecretKind,
  change: (secrets: Secrets, apply: Apply) => Promise<void>,
): Promise<void> {
  if (kind.valueIn(given)) throw new UserError(kind.byHand);
  const dataDir = new DataDir(given.dataDir);
  storedSecrets(dataDir);
  dataDir.create();
  const unlocks = [lockDataDir(dataDir, 'keys.lock')];
  try {
    const running = dataDir.isRunning() ? loadSettings(dataDir.runningSettings, {}) : undefined;
    if (!running) unlocks.push(lockDataDir(dataDir));
    const secrets = storedSecrets(dataDir);
    if (running && !kind.isAmong(kind.valueIn(running) ?? '', secrets)) throw new UserError(kind.byHand);
    await change(secrets, async (changed) => {
      dataDir.saveSecrets(changed);
      if (!running) return;
      writeFileAtomically(dataDir.runningSettings, JSON.stringify(kind.settingsWith(running, changed)));
      await restart(running, kind.holders);
    });
  } finally {
    for (const unlock of unlocks) unlock();
  }
}
