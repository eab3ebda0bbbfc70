// The NATS client takes no `lookup`, and would give a name to getaddrinfo. So it is given addresses.
import { isIP } from 'node:net';
import { addressesOfHost, printHostPort } from '@cordboard/sip';
import type { NatsConnection } from '@nats-io/transport-node';

const DEFAULT_PORT = 4222;

export const hostOf = ({ hostname }: URL): string => hostname.replace(/^\[|]$/g, '');

/** The addresses and ports of the servers. Rejects only if none of the names has any. */
export async function serverAddresses(urls: readonly URL[]): Promise<string[]> {
  const found = await Promise.allSettled(
    urls.map(async (url) => {
      const port = Number(url.port || DEFAULT_PORT);
      return (await addressesOfHost(hostOf(url))).map((host) => printHostPort({ host, port }));
    }),
  );
  const addresses = found.flatMap((result) => (result.status === 'fulfilled' ? result.value : []));
  if (addresses.length === 0 && found[0]?.status === 'rejected') throw found[0].reason;
  return addresses;
}

/** While the client dials again, looks the names up again, since a server that has gone may be back at another address. */
export async function followNames(
  nats: NatsConnection,
  urls: readonly URL[],
  onFault: (error: unknown) => void,
): Promise<void> {
  if (urls.every((url) => isIP(hostOf(url)))) return;
  async function refresh(): Promise<void> {
    const addresses = await serverAddresses(urls);
    const known = nats.getServers();
    if (addresses.every((address) => known.some(({ listen }) => listen === address))) return;
    const fromCluster = known.flatMap(({ listen, gossiped }) => (gossiped ? [listen] : []));
    nats.setServers([...new Set([...addresses, ...fromCluster])]);
  }
  let refreshing: Promise<unknown> | undefined;
  for await (const { type } of nats.status())
    if (type === 'reconnecting')
      refreshing ??= refresh()
        .catch(onFault)
        .finally(() => (refreshing = undefined));
}
