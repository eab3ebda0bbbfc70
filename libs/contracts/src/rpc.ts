import type { Codec } from './codec';
import {
  GatewayServiceDefinition,
  RegistrationCommandServiceDefinition as Commands,
  SessionCommandServiceDefinition,
} from './generated/cordboard/v1/commands';
import { IfcServiceDefinition } from './generated/cordboard/v1/criteria';
import { HssServiceDefinition } from './generated/cordboard/v1/hss';
import { OperatorServiceDefinition } from './generated/cordboard/v1/operator';
import { RegistrarServiceDefinition, RoutingServiceDefinition } from './generated/cordboard/v1/plan';

interface Method<Request, Response> {
  readonly name: string;
  readonly requestType: Codec<Request>;
  readonly responseType: Codec<Response>;
}

export interface Rpc<Request, Response> extends Method<Request, Response> {
  /** The full name of its service. */
  readonly service: string;
}

function rpc<Request, Response>(
  { fullName }: { fullName: string },
  method: Method<Request, Response>,
): Rpc<Request, Response> {
  return { ...method, service: fullName };
}

/** Over NATS, between services. */
export const Rpcs = {
  route: rpc(RoutingServiceDefinition, RoutingServiceDefinition.methods.route),
  register: rpc(RegistrarServiceDefinition, RegistrarServiceDefinition.methods.register),
  resolveGruu: rpc(RoutingServiceDefinition, RoutingServiceDefinition.methods.resolveGruu),
  subscribe: rpc(RegistrarServiceDefinition, RegistrarServiceDefinition.methods.subscribe),
  authenticate: rpc(RegistrarServiceDefinition, RegistrarServiceDefinition.methods.authenticate),
  loadProfile: rpc(Commands, Commands.methods.loadProfile),
  deregister: rpc(Commands, Commands.methods.deregister),
  reauthenticate: rpc(Commands, Commands.methods.reauthenticate),
  updateProfile: rpc(Commands, Commands.methods.updateProfile),
  expire: rpc(Commands, Commands.methods.expire),
  settleDebts: rpc(Commands, Commands.methods.settleDebts),
  reportLateAssignment: rpc(Commands, Commands.methods.reportLateAssignment),
  reportUnreachable: rpc(Commands, Commands.methods.reportUnreachable),
  locateFlow: rpc(Commands, Commands.methods.locateFlow),
  keepServerAddress: rpc(Commands, Commands.methods.keepServerAddress),
  earlierEffects: rpc(Commands, Commands.methods.earlierEffects),
  release: rpc(SessionCommandServiceDefinition, SessionCommandServiceDefinition.methods.release),
  send: rpc(GatewayServiceDefinition, GatewayServiceDefinition.methods.send),
  cancelSetups: rpc(GatewayServiceDefinition, GatewayServiceDefinition.methods.cancelSetups),
  expireDialog: rpc(GatewayServiceDefinition, GatewayServiceDefinition.methods.expireDialog),
  findLostConnections: rpc(GatewayServiceDefinition, GatewayServiceDefinition.methods.findLostConnections),
  match: rpc(IfcServiceDefinition, IfcServiceDefinition.methods.match),
  userAuthorization: rpc(HssServiceDefinition, HssServiceDefinition.methods.userAuthorization),
  locationInfo: rpc(HssServiceDefinition, HssServiceDefinition.methods.locationInfo),
  multimediaAuth: rpc(HssServiceDefinition, HssServiceDefinition.methods.multimediaAuth),
  serverAssignment: rpc(HssServiceDefinition, HssServiceDefinition.methods.serverAssignment),
};

type OperatorMethods = typeof OperatorServiceDefinition.methods;

/** Over gRPC, for operators. */
export const OperatorRpcs = Object.fromEntries(
  Object.entries(OperatorServiceDefinition.methods).map(([key, method]) => [
    key,
    { ...method, service: OperatorServiceDefinition.fullName },
  ]),
) as unknown as { [Key in keyof OperatorMethods]: OperatorMethods[Key] & { readonly service: string } };

export const grpcPath = ({ service, name }: { service: string; name: string }): string => `/${service}/${name}`;

export const SERVICES = [
  'sip-gateway',
  'registrar',
  'ifc',
  'routing',
  'hss-adapter',
  'projector',
  'operator-api',
] as const;
export type ServiceName = (typeof SERVICES)[number];

/** Those that share one process in the compact layout. The others would hold up calls with their batches and queries. */
export const CORE_SERVICES: readonly ServiceName[] = ['sip-gateway', 'registrar', 'ifc', 'routing', 'hss-adapter'];
