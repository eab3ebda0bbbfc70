import { join } from 'node:path';
import { PROGRAMS } from './folders';
import { type Command, tied, words } from './processes';

/** Folders of the cache that each have a `usr`. */
export const LAYERS = ['debian', 'nats', 'kubernetes', 'postgres'] as const;
export type Layer = (typeof LAYERS)[number];

/** Where a layer from conda-forge appears. */
export const prefixOf = (layer: Layer): string => `/usr/lib/cordboard-${layer}`;

export const CONFINED_PATH = [
  ...(['kubernetes', 'postgres'] as const).map((layer) => `${prefixOf(layer)}/bin`),
  '/usr/sbin',
  process.env.PATH,
].join(':');

/**
 * The command, in mount and process namespaces of its own, where the layers lie over /usr as if they were installed.
 * When it ends, or this process does, the kernel ends all that it has started and drops all that it has mounted.
 */
export function confined(command: Command, layers: readonly Layer[] = LAYERS, namespaces: string[] = []): Command {
  const folders = [...layers.map((layer) => join(PROGRAMS, layer, 'usr')), '/usr'].join(':');
  const script = 'mount -t overlay -o "lowerdir=$0" none /usr && mount -t tmpfs none /run && exec catatonit -- "$@"';
  return tied([
    ...['env', `PATH=${CONFINED_PATH}`],
    ...words('unshare --mount --pid --fork --kill-child --mount-proc'),
    ...namespaces,
    ...['sh', '-c', script, folders, ...command],
  ]);
}
