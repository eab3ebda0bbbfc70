import { CORE_SERVICES, SERVICES, type ServiceName } from '@cordboard/contracts';
import { causeOf, UserError } from '@cordboard/errors';
import { loadTlsCredentials, readPemFiles } from '@cordboard/files';
import { readSharedCriteria } from '@cordboard/filter-criteria';
import { loadGruuKey } from '@cordboard/ims';
import { probePort } from '@cordboard/runtime';
import type { Settings } from '@cordboard/settings';
import { type Need, needsOf, overlap, placeOf } from '@cordboard/supervisor';

const readCriteria = ({ applicationServers }: Settings): unknown =>
  readSharedCriteria(applicationServers.sharedCriteria);

/** What each service reads when it starts, beside the files of `nats.tls`. */
const FILES: Partial<Record<ServiceName, readonly ((settings: Settings) => unknown)[]>> = {
  'sip-gateway': [({ sip }) => loadTlsCredentials('sip.tls', sip.tls)],
  registrar: [readCriteria],
  routing: [({ bulkNumbers }) => loadGruuKey(bulkNumbers.gruuKey)],
  'hss-adapter': [({ hss }) => readPemFiles('hss.tls', hss.tls)],
  'operator-api': [readCriteria, ({ api }) => loadTlsCredentials('api.tls', api.tls)],
};

/** The service that opens the ports of each section of the settings. */
const LISTENERS: Record<string, ServiceName> = {
  sip: 'sip-gateway',
  mesh: 'sip-gateway',
  hss: 'hss-adapter',
  api: 'operator-api',
};

function servicesOf(program: string): readonly ServiceName[] {
  const services = program === 'core' ? CORE_SERVICES : SERVICES.filter((service) => service === program);
  if (services.length > 0) return services;
  throw new UserError(`"${program}" is not a service; name core, ${SERVICES.join(', ')}`);
}

/** The sockets of one process. */
function socketsOf(settings: Settings, services: readonly ServiceName[]): Need[] {
  const own = (['mesh', 'health'] as const).flatMap((section): Need[] => {
    const { listen: address, port } = settings[section];
    return port ? [{ protocol: 'TCP', address, port, setting: `${section}.port` }] : [];
  });
  return [...needsOf(settings, false), ...own].filter(({ setting }) => {
    const listener = LISTENERS[setting.replace(/\..*/, '')];
    return !listener || services.includes(listener);
  });
}

/** Throws a UserError that names the setting with which one of these programs would not start. It contacts nothing. */
export async function checkStart(settings: Settings, programs: readonly string[], addresses = false): Promise<void> {
  readPemFiles('nats.tls', settings.nats.tls);
  for (const services of (programs.length > 0 ? programs : SERVICES).map(servicesOf)) {
    for (const read of services.flatMap((service) => FILES[service] ?? [])) read(settings);
    const sockets = socketsOf(settings, services);
    for (const [index, socket] of sockets.entries()) {
      const earlier = sockets.slice(0, index).find((other) => overlap(socket, other));
      if (earlier) throw new UserError(`${earlier.setting} and ${socket.setting} both ask for ${placeOf(socket)}`);
      if (!addresses) continue;
      // On any port, since a replica that runs may hold the real one.
      await probePort(socket.protocol, socket.address, 0).catch((error: unknown) => {
        throw new UserError(`cannot listen on ${socket.address}, for ${socket.setting}: ${causeOf(error)}`);
      });
    }
  }
}
