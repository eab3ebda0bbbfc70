import { Feature, supportedFeatures } from '@cordboard/cx';
import { createHash } from 'node:crypto';
import type { Avp, NodeOptions, PeerAddress } from '@cordboard/diameter';
import { UserError } from '@cordboard/errors';
import { readPemFiles } from '@cordboard/files';
import type { Settings } from '@cordboard/settings';

const MAX_LABEL_LENGTH = 63;

/** A peer takes one connection from each Origin-Host, so each replica but "0" adds its name to the first label. */
export function originHostOf({ hss, homeDomain, replica }: Settings): string {
  const name = hss.originHost ?? `scscf.${homeDomain}`;
  if (replica === '0') return name;
  return name.replace(/^[^.]+/, (first) => {
    const label = `${first}-${replica}`;
    if (label.length <= MAX_LABEL_LENGTH) return label;
    return `${label.slice(0, MAX_LABEL_LENGTH - 9)}-${createHash('sha256').update(label).digest('hex').slice(0, 8)}`;
  });
}

/** Numbered replicas share a machine. One with another name is a pod, and has an address of its own. */
export function listenPortOf({ hss, replica }: Settings): number | undefined {
  const port = hss.listen.port && hss.listen.port + (/^\d+$/.test(replica) ? Number(replica) : 0);
  if (port && port > 65_535) throw new UserError(`hss.listen.port plus the replica's number is ${port}, above 65535`);
  return port;
}

/** Peers with neither priority nor weight are used in the order of the list. */
export const peersOf = ({ hss }: Settings): PeerAddress[] =>
  hss.peers.map((peer, index) => ({ ...peer, priority: peer.priority ?? (peer.weight ? 1 : index + 1) }));

export const credentialsOf = ({ hss }: Settings): NodeOptions['tls'] => readPemFiles('hss.tls', hss.tls);

/** An HSS that is told of shared iFC sets sends their ids alone, so it is told only if we have some. */
export const featuresOf = ({ applicationServers, restoration, pcscfRestoration }: Settings): Avp =>
  supportedFeatures(
    Feature.AliasInd |
      (applicationServers.sharedCriteria.length > 0 ? Feature.SiFC : 0) |
      (restoration.enabled ? Feature.IMSRestorationInd : 0) |
      (pcscfRestoration.mode === 'hss' ? Feature.PcscfRestoration : 0),
  );
