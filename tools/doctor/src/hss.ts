import { once } from 'node:events';
import type { ServiceReport } from '@cordboard/contracts';
import { cxApplication } from '@cordboard/cx';
import {
  Base,
  carries,
  Command,
  decodeMessage,
  type DiameterConnection,
  DiameterPeer,
  LOSES_REQUESTS,
  type NodeOptions,
  type PeerAddress,
  readCapabilities,
  ResultCode,
} from '@cordboard/diameter';
import { messageOf } from '@cordboard/errors';
import { readPemFile } from '@cordboard/files';
import type { Settings } from '@cordboard/settings';
import { lookupHost, printHostPort } from '@cordboard/sip';
import { BAD_CERTIFICATE, fault, type Finding, fixFor, ok, UNKNOWN_NAME, warning } from './finding';

const FIXES: [RegExp, string][] = [
  [UNKNOWN_NAME, "Correct the host in hss.peers. It is looked up by the system's resolver, not by dns.servers."],
  [/ECONNREFUSED/, 'Start the HSS, or correct hss.peers. It must listen on TCP, since there is no SCTP here.'],
  [/while connecting|UNREACH/, 'Correct the address in hss.peers, or open the port in the firewall.'],
  [BAD_CERTIFICATE, "Check hss.tls.ca, and that the HSS's certificate is for the peer's originHost or host."],
  [/, and not /, "Correct the peer's originHost in hss.peers."],
  [/UNKNOWN_PEER/, "Add the core's Origin-Host, hss.originHost, to the peers of the HSS."],
  [/NO_COMMON_APPLICATION/, 'Switch Cx on in the HSS, or correct hss.peers.'],
  [/has not dialled in/, 'Point the HSS at hss.listen.port, and add its address to hss.listen.allow.'],
];
const ONE_AT_A_TIME = 'Set "oneAtATime: true" in its entry of hss.peers. PyHSS needs that before release 2.0.';
const OTHERWISE =
  "Check that this is the HSS's Diameter port, whether it wants TLS, and whether it hangs up on peers that it does not list.";

const failure = (text: string): Finding => fault(text, fixFor(text, FIXES, OTHERWISE));

function credentialsOf({ hss }: Settings): NodeOptions['tls'] {
  const [cert, key, ca] = (['cert', 'key', 'ca'] as const).map((name) => {
    const path = hss.tls[name];
    return path && readPemFile(`hss.tls.${name}`, path);
  });
  return { cert, key, ca };
}

/** Two DWRs leave in one write. A peer that leaves one of them unanswered, and then answers a lone one, has not read it. */
async function losesRequests(connection: DiameterConnection, timeoutMs: number): Promise<boolean> {
  const answers = (): Promise<boolean> =>
    connection.request(Command.deviceWatchdog, 0, connection.origin, timeoutMs).then(
      () => true,
      () => false,
    );
  return (await Promise.all([answers(), answers()])).includes(false) && (await answers());
}

/** Under a name of its own: an HSS drops a connection, or refuses the next, when a second comes with the same Origin-Host. */
async function probe(settings: Settings, address: PeerAddress): Promise<Finding> {
  const { hss, homeDomain } = settings;
  const realm = hss.originRealm ?? homeDomain;
  const local = { host: `cordboard-doctor.${realm}`, realm };
  const place = printHostPort(address);
  let first: Buffer | undefined;
  const observer = { tap: (direction: string, bytes: Buffer) => void (direction === 'in' && (first ??= bytes)) };
  const peer = new DiameterPeer(address, {
    lookup: lookupHost,
    local,
    applications: [cxApplication],
    observer,
    tls: address.tls ? credentialsOf(settings) : undefined,
  });
  // The peer has time limits of its own, for connecting and for the CEA.
  await once(peer, 'settled');
  const { connection, description } = peer;
  const loses = connection && !address.oneAtATime && (await losesRequests(connection, hss.timeoutMs));
  await peer.stop();
  const cea = first?.readUIntBE(5, 3) === Command.capabilitiesExchange ? decodeMessage(first).avps : [];
  if (Base.ResultCode.in(cea) === ResultCode.DIAMETER_UNKNOWN_PEER)
    return warning(
      `${place} speaks Diameter, but takes only the peers that it lists, and ${local.host} is not one`,
      `See that it lists ${hss.originHost ?? `scscf.${homeDomain}`}. Once the core runs, doctor shows the core's own connection.`,
    );
  if (!connection) return failure(`cannot use ${place}: ${description.replace(/^closed: /, '')}`);
  const capabilities = readCapabilities(cea);
  const { identity, relays } = capabilities;
  if (!carries(capabilities, cxApplication))
    return fault(`${place} offers neither Cx nor relaying`, 'Switch Cx on in it, or correct hss.peers.');
  if (loses) return fault(`${place} ${LOSES_REQUESTS}`, ONE_AT_A_TIME);
  if (!relays && hss.destinationRealm && hss.destinationRealm !== identity.realm.toLowerCase())
    return warning(
      `${place} is in the realm ${identity.realm}, and requests are addressed to ${hss.destinationRealm}`,
      'Correct hss.destinationRealm, or remove it.',
    );
  return ok(`${place} is ${identity.host}, and ${relays ? 'relays' : 'offers Cx'}`);
}

/** What a running hss-adapter says of each of its peers. */
function fromReport({ detail, replica }: ServiceReport): Finding[] {
  const peers = detail.split(/; (?=HSS |as \S+$)/).filter((part) => part.startsWith('HSS '));
  return peers.map((peer) => {
    const text = `${peer} (hss-adapter ${replica})`;
    if (peer.endsWith(LOSES_REQUESTS)) return fault(text, ONE_AT_A_TIME);
    return /^HSS \S+ open /.test(peer) ? ok(text) : failure(text);
  });
}

/** `adapters` are those that run with these peers. While there are any, no connection is made. */
export async function checkHss(settings: Settings, adapters: readonly ServiceReport[]): Promise<Finding[]> {
  const reported = adapters.flatMap(fromReport);
  if (reported.length > 0) return reported;
  if (settings.hss.peers.length === 0) return [ok('"cordboard up" runs the lab HSS')];
  return Promise.all(
    settings.hss.peers.map((peer) =>
      peer.dial === false
        ? ok(`${peer.host} dials in, so only a running core can tell of it`)
        : probe(settings, peer).catch((error: unknown) =>
            failure(`cannot use ${printHostPort(peer)}: ${messageOf(error)}`),
          ),
    ),
  );
}
