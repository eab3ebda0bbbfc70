import { mkdirSync, readdirSync, readFileSync, watch } from 'node:fs';
import { join } from 'node:path';
import { folderOf } from '../base/folders';
import { NODES } from '../base/plan';

// The API learns a pod's address only when its container runs, and a policy must hold before that.
// The network plug-in's results are on the node by then.

interface Result {
  cniArgs: [string, string][];
  result: { ips: { address: string }[] };
}

const FOLDERS = NODES.map(({ name }) => join(folderOf(name), 'lib/cni/results'));

function entryOf(file: string): [uid: string, address: string][] {
  try {
    const { cniArgs, result } = JSON.parse(readFileSync(file, 'utf8')) as Result;
    return [[new Map(cniArgs).get('K8S_POD_UID') ?? '', result.ips[0]?.address.replace(/\/.*/, '') ?? '']];
  } catch {
    // It is being written or removed, which brings a further change.
    return [];
  }
}

/** By the uid of the pod. */
export const podAddresses = (): Map<string, string> =>
  new Map(
    FOLDERS.flatMap((folder) =>
      readdirSync(folder)
        .filter((name) => name.endsWith('-eth0'))
        .flatMap((name) => entryOf(join(folder, name))),
    ),
  );

export function watchPodAddresses(onChange: () => void): void {
  for (const folder of FOLDERS) {
    mkdirSync(folder, { recursive: true });
    watch(folder, onChange);
  }
}
