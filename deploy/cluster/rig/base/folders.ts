import { homedir } from 'node:os';
import { join } from 'node:path';

/** The rig runs at the root of the checkout. */
export const CHECKOUT = process.cwd();

const HOME = join(process.env.XDG_CACHE_HOME ?? join(homedir(), '.cache'), 'cordboard-checks/cluster');

/** These two are kept from run to run. */
export const PROGRAMS = join(HOME, 'programs');
export const IMAGES = join(HOME, 'images');
/** Of the last run. */
export const LOGS = join(HOME, 'log');
/** Of the cluster that runs now. */
export const STATE = join(HOME, 'state');

export const KUBECONFIG = join(STATE, 'kubeconfig');
export const CERTIFICATE = join(STATE, 'tls.crt');
export const TOKEN = join(STATE, 'token');

/** Where the process that keeps a cluster tells others how to enter it. */
export const DOOR = join(HOME, 'door');

/** Its `lib` is the node's /var/lib. */
export const folderOf = (node: string): string => join(STATE, node);
