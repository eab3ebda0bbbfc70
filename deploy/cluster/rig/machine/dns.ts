import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { KUBECONFIG, STATE } from '../base/folders';
import { addressesOf, hostName, ROUTER, SERVERS, SITES } from '../base/plan';
import { daemon, run } from '../base/processes';

function write(name: string, text: string): string {
  writeFileSync(join(STATE, name), `${text}\n`);
  return join(STATE, name);
}

/** CoreDNS knows the cluster's names and those of each site's servers. It is its own root, and asks nobody. */
export async function startDns(): Promise<void> {
  const records = SITES.flatMap((site) =>
    SERVERS.flatMap((server) =>
      [addressesOf(site)[server]].flat().map((address) => `${hostName(server, site)}. 30 IN A ${address}`),
    ),
  );
  const zone = write(
    'root.zone',
    ['. 30 IN SOA ns.example.org. rig.example.org. 1 30 30 30 30', ...records].join('\n'),
  );
  const configuration = `. {
    bind ${ROUTER}
    kubernetes cluster.local in-addr.arpa {
      kubeconfig ${KUBECONFIG}
      pods insecure
      ttl 30
    }
    file ${zone} .
  }`;
  daemon('coredns', ['coredns', '-conf', write('Corefile', configuration)]);
  await run(['mount', '--bind', write('resolv.conf', `nameserver ${ROUTER}`), '/etc/resolv.conf']);
}
