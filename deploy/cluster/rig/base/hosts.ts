import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { folderOf } from './folders';
import { networkOf } from './plan';
import type { Command } from './processes';

// Each of these is the command as it is run on another host of the test network, from inside the rig's namespaces.

export const inNetworkOf = (host: string, command: Command): Command => [
  'nsenter',
  `--net=${networkOf(host)}`,
  ...command,
];

export const pidFileOf = (node: string): string => join(folderOf(node), 'pid');

/** With the node's files too, such as the socket of its containerd. */
export const onNode = (node: string, command: Command): Command => [
  ...['nsenter', '--target', readFileSync(pidFileOf(node), 'utf8'), '--mount', '--net', '--uts'],
  ...command,
];
