import { randomBytes, randomUUID } from 'node:crypto';
import { accessSync, constants, existsSync, mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { causeOf, UserError } from '@cordboard/errors';
import { readTextFile, writeFileAtomically } from '@cordboard/files';
import * as z from 'zod';
import { runningIn } from './process-identity';

/** As many as `clusterKeys` takes. */
export const MAX_KEYS = 8;

const secretsSchema = z.object({
  version: z.literal(1),
  /** The one that signs. */
  clusterKey: z.string(),
  /** Those that only verify. One without a time has not signed yet. With `boot` and `uptimeMs` it is a Moment. */
  otherKeys: z
    .array(
      z.object({
        key: z.string(),
        signedUntil: z.int().optional(),
        boot: z.string().optional(),
        uptimeMs: z.int().optional(),
      }),
    )
    .default([]),
  apiToken: z.string(),
  natsToken: z.string(),
  postgresPassword: z.string(),
  gruuNamespace: z.uuid(),
});

export type Secrets = z.output<typeof secretsSchema>;

export const newSecret = (): string => randomBytes(24).toString('hex');

export const newSecrets = (): Secrets => ({
  version: 1,
  clusterKey: newSecret(),
  otherKeys: [],
  apiToken: newSecret(),
  natsToken: newSecret(),
  postgresPassword: newSecret(),
  gruuNamespace: randomUUID(),
});

export const clusterKeysIn = ({ clusterKey, otherKeys }: Secrets): string[] => [
  clusterKey,
  ...otherKeys.map(({ key }) => key),
];

/** Where things lie in `dataDir`. */
export class DataDir {
  constructor(readonly root: string) {}

  path(...parts: string[]): string {
    return join(this.root, ...parts);
  }

  /** The settings as the services get them, secrets included. There only while the core runs. */
  get runningSettings(): string {
    return this.path('run', 'settings.json');
  }

  isRunning(): boolean {
    return runningIn(this.path('run', 'lock')).length > 0 && existsSync(this.runningSettings);
  }

  create(): void {
    try {
      for (const folder of ['run', 'logs']) mkdirSync(this.path(folder), { recursive: true, mode: 0o700 });
      accessSync(this.root, constants.W_OK);
    } catch (error) {
      throw new UserError(`dataDir: cannot use ${this.root}: ${causeOf(error)}`);
    }
  }

  /** Made on the first start. */
  secrets(): Secrets {
    return this.existingSecrets() ?? this.saveSecrets(newSecrets());
  }

  saveSecrets(secrets: Secrets): Secrets {
    const file = this.path('secrets.json');
    try {
      writeFileAtomically(file, `${JSON.stringify(secrets, null, 2)}\n`);
    } catch (error) {
      throw new UserError(`cannot write ${file}: ${causeOf(error)}`);
    }
    return secrets;
  }

  existingSecrets(): Secrets | undefined {
    const file = this.path('secrets.json');
    if (!existsSync(file)) return undefined;
    const text = readTextFile(file, 65_536);
    try {
      return secretsSchema.parse(JSON.parse(text));
    } catch {
      throw new UserError(`${file} is damaged, or is from a later release`);
    }
  }
}
