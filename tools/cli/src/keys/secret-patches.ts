import { keyNameOf as nameOf } from '@cordboard/api-access';
import { UserError } from '@cordboard/errors';
import type { Release, Settings } from '@cordboard/settings';
import { MAX_KEYS, newSecret } from '@cordboard/supervisor';
import { systemClock } from '@cordboard/time';
import * as z from 'zod';
import { neededUntil, refuseIfNeeded } from './lifetime';

/** The name of the key that a rotation is bringing in. */
const NEW_KEY = 'cordboard/new-key';
const signedUntil = (name: string): string => `cordboard/signed-until-${name}`;

const secretSchema = z.object({
  metadata: z.object({
    name: z.string(),
    namespace: z.string(),
    resourceVersion: z.string(),
    annotations: z.record(z.string(), z.string()).default({}),
  }),
  data: z.object({ 'cluster-keys': z.base64() }),
});

export interface KeySecret {
  readonly keys: readonly string[];
  readonly annotations: Readonly<Record<string, string>>;
  readonly resourceVersion: string;
}

/** What a merge patch is to do. An annotation that is null is removed. */
export interface Change {
  readonly keys: readonly string[];
  readonly annotations: Readonly<Record<string, string | null>>;
  readonly effect: string;
  /** The same command has a further step to take. */
  readonly again?: boolean;
}

/** From the output of "kubectl get secret -o json". No error quotes it. */
export function parseSecret(text: string, { secret, namespace }: Release): KeySecret {
  let parsed: z.output<typeof secretSchema>;
  try {
    parsed = secretSchema.parse(JSON.parse(text));
  } catch {
    throw new UserError(
      'standard input must be a Secret in JSON that has cluster-keys; "kubectl exec" needs -i for it',
    );
  }
  const { metadata, data } = parsed;
  if (metadata.name !== secret || metadata.namespace !== namespace)
    throw new UserError(`standard input is not the Secret of this release, which is ${secret} in ${namespace}`);
  const keys = Buffer.from(data['cluster-keys'], 'base64').toString().split(',');
  return { ...metadata, keys: keys.map((key) => key.trim()) };
}

/** With the version, Kubernetes refuses it if the Secret has changed in the meantime. */
export const patchOf = ({ resourceVersion }: KeySecret, { keys, annotations }: Change): string =>
  JSON.stringify({ metadata: { resourceVersion, annotations }, stringData: { 'cluster-keys': keys.join(',') } });

/** The next of three steps. Every replica must have what the Secret holds. */
export function rotation(settings: Settings, { keys, annotations }: KeySecret): Change {
  const coming = keys.find((key) => nameOf(key) === annotations[NEW_KEY]);
  if (!coming) {
    if (keys.length >= MAX_KEYS) throw new UserError(`there are ${MAX_KEYS} keys already; retire one first`);
    const key = newSecret();
    const effect = `adds key ${nameOf(key)}, which does not sign yet (step 1 of 3)`;
    return { keys: [...keys, key], annotations: { [NEW_KEY]: nameOf(key) }, effect, again: true };
  }
  const others = keys.filter((key) => key !== coming);
  if (keys[0] !== coming)
    return {
      keys: [coming, ...others],
      annotations: {},
      effect: `makes key ${nameOf(coming)} sign (step 2 of 3)`,
      again: true,
    };
  // Only now is it sure that the old key signs nowhere.
  const [old, now] = [nameOf(others[0] ?? ''), systemClock.wall()];
  return {
    keys,
    annotations: { [NEW_KEY]: null, [signedUntil(old)]: new Date(now).toISOString() },
    effect: `ends the rotation (step 3 of 3). Key ${old} may be retired after ${neededUntil(settings, { signedUntil: now })}`,
  };
}

export function retirement(settings: Settings, { keys, annotations }: KeySecret, name: string, force: boolean): Change {
  const index = keys.findIndex((key) => nameOf(key) === name);
  if (index === 0) throw new UserError(`key ${name} signs; rotate first`);
  if (index < 0) throw new UserError(`there is no key ${JSON.stringify(name)}; see "cordboard keys list"`);
  const hasSigned = annotations[NEW_KEY] !== name;
  if (hasSigned && !force) {
    const at = Date.parse(annotations[signedUntil(name)] ?? '');
    if (Number.isNaN(at))
      throw new UserError(`the Secret does not say when key ${name} last signed; end the rotation, or use --force`);
    refuseIfNeeded(settings, name, { signedUntil: at });
  }
  const left = keys.toSpliced(index, 1);
  const isRotating = left.slice(1).length > 0 && left.some((key) => nameOf(key) === annotations[NEW_KEY]);
  return {
    keys: left,
    annotations: { [signedUntil(name)]: null, ...(!isRotating && { [NEW_KEY]: null }) },
    effect: `removes key ${name}, and ends the console's links and sessions`,
  };
}
