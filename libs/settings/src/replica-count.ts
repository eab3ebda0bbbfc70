import { CORE_SERVICES, type ServiceName } from '@cordboard/contracts';
import type { Settings } from './schema';

const KEYS: Record<ServiceName, keyof Settings['replicas']> = {
  'sip-gateway': 'sipGateway',
  registrar: 'registrar',
  ifc: 'ifc',
  routing: 'routing',
  'hss-adapter': 'hssAdapter',
  projector: 'projector',
  'operator-api': 'operatorApi',
};

/** The setting that counts a service. In the compact layout, the gateway's counts all that share its process. */
export const replicasKey = ({ compact }: Settings, service: ServiceName): keyof Settings['replicas'] =>
  KEYS[compact && CORE_SERVICES.includes(service) ? 'sip-gateway' : service];

export const replicaCount = (settings: Settings, service: ServiceName): number =>
  settings.replicas[replicasKey(settings, service)] ?? settings.replicas.default;
