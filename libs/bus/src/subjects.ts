import { type Rpc, Rpcs, type ServiceName } from '@cordboard/contracts';

/** For each service that others ask, the gRPC services that it serves. */
const SERVED = {
  'sip-gateway': [Rpcs.send.service],
  registrar: [Rpcs.register.service, Rpcs.expire.service],
  routing: [Rpcs.route.service, Rpcs.release.service],
  ifc: [Rpcs.match.service],
  'hss-adapter': [Rpcs.locationInfo.service],
} satisfies Partial<Record<ServiceName, string[]>>;

export type AskedService = keyof typeof SERVED;

export const ASKED_SERVICES = Object.keys(SERVED) as AskedService[];
export const isAsked = (service: string): service is AskedService => Object.hasOwn(SERVED, service);

const SERVERS = new Map(ASKED_SERVICES.flatMap((name) => SERVED[name].map((served) => [served, name] as const)));

export function serverOf({ service }: Pick<Rpc<unknown, unknown>, 'service'>): AskedService {
  const server = SERVERS.get(service);
  if (!server) throw new Error(`no service serves ${service} over NATS`);
  return server;
}

/** Of a method's queue group. With a dot and an instance after it, it is the subject of one replica. */
export const subjectOf = (rpc: { service: string; name: string }): string => `${rpc.service}.${rpc.name}`;

/** Always followed by an instance. */
export const pingSubject = (service: AskedService): string => `${SERVED[service][0]}.Ping`;
export const groupPingSubject = (service: ServiceName): string => `cordboard.v1.ping.${service}`;
export const heartbeatSubject = (service: AskedService | '*'): string => `cordboard.v1.heartbeat.${service}`;
export const echoSubject = (name: string, instance: string): string => `cordboard.v1.echo.${name}.${instance}`;
