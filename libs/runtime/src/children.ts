import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import * as z from 'zod';

const child = z.object({
  name: z.string(),
  replica: z.string().optional(),
  /** Those that it runs. Unset: only the one that it is named after. */
  services: z.array(z.string()).readonly().optional(),
  ready: z.boolean(),
  pid: z.int(),
  started: z.string(),
});

/** A process that "cordboard up" runs. */
export type ChildRecord = z.output<typeof child>;

export const labelOf = ({ name, replica }: Pick<ChildRecord, 'name' | 'replica'>): string =>
  replica === undefined ? name : `${name}-${replica}`;

export const servicesOf = ({ name, services }: Pick<ChildRecord, 'name' | 'services'>): readonly string[] =>
  services ?? [name];

export const childrenFile = (dataDir: string): string => join(dataDir, 'run', 'children.json');

export const readChildren = (dataDir: string): ChildRecord[] =>
  z.array(child).parse(JSON.parse(readFileSync(childrenFile(dataDir), 'utf8')));
