import { keyNameOf as nameOf } from '@cordboard/api-access';
import { UserError } from '@cordboard/errors';
import type { Settings } from '@cordboard/settings';
import { clusterKeysIn, DataDir, MAX_KEYS, newSecret, type Secrets } from '@cordboard/supervisor';
import { commandLine, table } from '@cordboard/terminal';
import { type Moment, thisMoment } from '@cordboard/time';
import { changeSecrets, type SecretKind, storedSecrets } from './change-secrets';
import { KEY_HOLDERS, neededUntil, refuseIfNeeded } from './lifetime';

const CLUSTER_KEYS: SecretKind = {
  holders: KEY_HOLDERS,
  byHand: 'the keys are set by clusterKeys, so change them there: see docs/guides/keys.md',
  valueIn: ({ clusterKeys }) => clusterKeys[0],
  isAmong: (key, secrets) => clusterKeysIn(secrets).includes(key),
  settingsWith: (settings, secrets) => ({ ...settings, clusterKeys: clusterKeysIn(secrets) }),
};

type OtherKey = Secrets['otherKeys'][number];

const lastSigned = (key: string, { at, ...run }: Moment): OtherKey => ({ key, signedUntil: at, ...run });

/** In two rounds, so that no replica meets a token whose key it lacks. If it is cut short, it can be run again. */
export function rotateKey(settings: Settings): Promise<void> {
  return changeSecrets(settings, CLUSTER_KEYS, async (secrets, apply) => {
    const { key } = secrets.otherKeys.find(({ signedUntil }) => signedUntil === undefined) ?? { key: newSecret() };
    const old = secrets.otherKeys.filter((other) => other.key !== key);
    if (old.length + 2 > MAX_KEYS) throw new UserError(`there are ${MAX_KEYS} keys already; retire one first`);
    await apply({ ...secrets, otherKeys: [{ key }, ...old] });
    console.log(`Key ${nameOf(key)} is known to every replica`);
    const previous = lastSigned(secrets.clusterKey, thisMoment());
    await apply({ ...secrets, clusterKey: key, otherKeys: [previous, ...old] });
    const until = neededUntil(settings, previous);
    console.log(`Key ${nameOf(key)} signs. Key ${nameOf(previous.key)} may be retired after ${until}`);
  });
}

export function retireKey(settings: Settings, name: string, force: boolean): Promise<void> {
  return changeSecrets(settings, CLUSTER_KEYS, async (secrets, apply) => {
    if (name === nameOf(secrets.clusterKey)) throw new UserError(`key ${name} signs; rotate first`);
    const old = secrets.otherKeys.find(({ key }) => nameOf(key) === name);
    if (!old) throw new UserError(`there is no key ${JSON.stringify(name)}; see "${commandLine('keys list')}"`);
    if (!force) refuseIfNeeded(settings, name, old);
    await apply({ ...secrets, otherKeys: secrets.otherKeys.filter((other) => other !== old) });
    console.log(`Key ${name} is retired, and the console's links and sessions have ended`);
  });
}

export function listKeys(settings: Settings): void {
  const secrets = settings.clusterKeys.length > 0 ? undefined : storedSecrets(new DataDir(settings.dataDir));
  const rows = (secrets ? clusterKeysIn(secrets) : settings.clusterKeys).map((key, index) => {
    const other = secrets?.otherKeys[index - 1];
    const until = other?.signedUntil === undefined ? '' : neededUntil(settings, other);
    return [nameOf(key), index === 0 ? 'signs' : 'verifies', until];
  });
  console.log(table([['KEY', 'USE', 'NEEDED UNTIL'], ...rows]));
}
