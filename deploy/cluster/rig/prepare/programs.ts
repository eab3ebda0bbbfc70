import { mkdirSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { prefixOf } from '../base/confinement';
import { CHECKOUT, PROGRAMS } from '../base/folders';
import { run, tied, words } from '../base/processes';
import { cached } from './cache';
import { bootstrap, RELEASE, unpackFrom, unpackMissing } from './debian';

const FROM_DEBIAN = words(
  'buildah catatonit conntrack containerd containernetworking-plugins debootstrap iproute2 iptables nftables runc',
);
const KUBERNETES = [
  ...['client', 'node', 'server'].map((name) => `kubernetes-${name}=1.34`),
  ...words('kubernetes-helm etcd coredns'),
];
/** Debian 12's own NATS is too old for replicated streams. That of Debian 13 runs on it. */
const NATS_RELEASE = 'trixie';

/** The version that the image is built with. */
const nodeMajor = (): string =>
  /^FROM node:(\d+)/m.exec(readFileSync(join(CHECKOUT, 'deploy/Dockerfile'), 'utf8'))?.[1] ?? '';

/** Below the folder, the packages lie at the path that they will have when they run. */
function fromCondaForge(name: string, prefix: string, packages: string[]): Promise<void> {
  const create = [...words('micromamba create --quiet --yes --channel conda-forge --relocate-prefix'), prefix];
  return cached(join(PROGRAMS, name), [prefix, packages], (folder) =>
    run(tied([...create, '--prefix', join(folder, prefix), ...packages])),
  );
}

async function fetchFromCondaForge(): Promise<void> {
  await fromCondaForge('kubernetes', prefixOf('kubernetes'), KUBERNETES);
  await fromCondaForge('postgres', prefixOf('postgres'), ['postgresql=17']);
  await fromCondaForge('node', '/usr/local', [`nodejs=${nodeMajor()}`]);
}

async function fetchFromDebian(): Promise<void> {
  await cached(join(PROGRAMS, 'debian'), FROM_DEBIAN, async (folder) => {
    await unpackMissing(folder, FROM_DEBIAN);
    // Installing iptables would make these links.
    mkdirSync(join(folder, 'usr/sbin'), { recursive: true });
    for (const family of ['iptables', 'ip6tables'])
      for (const suffix of ['', '-save', '-restore'])
        symlinkSync('xtables-nft-multi', join(folder, 'usr/sbin', family + suffix));
  });
  await cached(join(PROGRAMS, 'minbase'), RELEASE, (folder) => bootstrap(join(folder, 'root')));
}

async function fetchServers(): Promise<void> {
  await cached(join(PROGRAMS, 'nats'), NATS_RELEASE, (folder) => unpackFrom(NATS_RELEASE, folder, 'nats-server'));
  await cached(join(PROGRAMS, 'prometheus'), RELEASE, (folder) => unpackFrom(RELEASE, folder, 'prometheus'));
}

/** Puts each program that the cluster and its images need in the cache. */
export async function fetchPrograms(): Promise<void> {
  await Promise.all([fetchFromCondaForge(), fetchFromDebian(), fetchServers()]);
}
