import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import { CORE_SERVICES, type ServiceName, SERVICES } from '@cordboard/contracts';
import { CONFIG_VARIABLE, replicaCount, type Settings } from '@cordboard/settings';
import type { ChildSpec } from './child';
import type { DataDir } from './data-dir';

function nodeFlags(name: string): string[] {
  // Only the gateway has much that lives.
  const holdsCalls = name === 'sip-gateway' || name === 'core';
  return [
    // A larger nursery lets most of a request's garbage die before it is copied.
    `--max-semi-space-size=${holdsCalls ? 64 : 32}`,
    // Garbage piles up to this before the first full collection.
    `--initial-old-space-size=${holdsCalls ? 256 : 32}`,
    // Under steady load V8 leaves the heap little room, and a full collection then delays calls every 10 s.
    ...(holdsCalls ? ['--heap-growing-percent=200'] : []),
    // Or one burst has V8 make all later objects of a kind in the old generation, where they keep young ones alive.
    '--no-allocation-site-pretenuring',
    // With so few cores, the collector's helper threads only take time from the other services.
    ...(availableParallelism() <= 4 ? ['--single-threaded-gc'] : []),
  ];
}

const LISTENING: ServiceName[] = ['sip-gateway', 'operator-api'];

/** One of our bundles, which lie beside this one. It reads the settings that we have settled, and no others. */
export function bundle(dataDir: DataDir, name: string, file = name, ...args: string[]): ChildSpec {
  const inherited = Object.entries(process.env).filter(([variable]) => !variable.startsWith('CORDBOARD_'));
  const env = { ...Object.fromEntries(inherited), [CONFIG_VARIABLE]: dataDir.runningSettings };
  return {
    name,
    command: join(__dirname, `${file}.js`),
    args,
    nodeFlags: nodeFlags(name),
    options: { env },
  };
}

export function serviceReplicas(settings: Settings, dataDir: DataDir): ChildSpec[] {
  return SERVICES.flatMap((name): ChildSpec | ChildSpec[] => {
    const inCore = settings.compact && CORE_SERVICES.includes(name);
    if (inCore && name !== 'sip-gateway') return [];
    const spec = inCore ? { ...bundle(dataDir, 'core'), services: CORE_SERVICES } : bundle(dataDir, name);
    const length = replicaCount(settings, name);
    if (length === 1) return spec;
    return Array.from({ length }, (_, index) => ({
      ...spec,
      replica: String(index),
      sharesPorts: LISTENING.includes(name),
      options: { env: { ...spec.options?.env, CORDBOARD_REPLICA: String(index) } },
    }));
  });
}
