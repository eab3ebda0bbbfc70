import { subscribersFile } from '@cordboard/lab';
import { listenersOf, type Settings, type SipRole } from '@cordboard/settings';
import { printHostPort } from '@cordboard/sip';
import { commandLine, table } from '@cordboard/terminal';
import { consoleLink } from '../inspect/access';

const ROLE_NAMES: [SipRole, string][] = [
  ['access', 'Phones'],
  ['icscf', 'I-CSCF'],
  ['scscf', 'S-CSCF'],
];

function placesOf(settings: Settings, role: SipRole): string {
  const transports = new Map<string, string[]>();
  for (const { address: host, port, transport } of listenersOf(settings).filter((listener) => listener.role === role)) {
    const place = printHostPort({ host, port });
    transports.set(place, [...(transports.get(place) ?? []), transport]);
  }
  return Array.from(transports, ([place, names]) => `${place} (${names.join(', ')})`).join(', ');
}

export const hssPeers = ({ hss }: Settings): string[] =>
  hss.peers.map((peer) => (peer.dial === false ? `${peer.host} (dials in)` : printHostPort(peer)));

/** Where things listen, and how to place a call. */
export function banner(settings: Settings, lab: boolean, configFile: string | undefined, code?: string): string {
  const { api, homeDomain, dataDir } = settings;
  const rows = [
    ['Home domain', homeDomain],
    ...ROLE_NAMES.map(([role, name]) => [name, placesOf(settings, role) || 'off']),
    [lab ? 'Lab HSS' : 'HSS', hssPeers(settings).join(', ')],
    ['gRPC', printHostPort({ host: api.listen, port: api.grpcPort })],
    ['Console', consoleLink(settings, code)],
    ['Data and logs', dataDir],
    ...(lab ? [['Subscribers', subscribersFile(settings)]] : []),
  ];
  const command = (name: string): string => commandLine(name, configFile);
  const hints = [
    ...(lab
      ? [
          ['Place a lab call', command('lab call')],
          ['Set up a softphone', command('lab accounts')],
        ]
      : []),
    ['See what goes on', command('status')],
  ];
  return `\n${table(rows, '  ')}\n\n${table(hints, '  ')}\n`;
}
