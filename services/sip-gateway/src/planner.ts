import { type Bus, BusError } from '@cordboard/bus';
import { type Origin, type Plan, type PlanRequest, Role, Rpcs } from '@cordboard/contracts';
import type { Flows, InitialRequest, OverlapCalls, TrustDomain } from '@cordboard/cscf';
import { Rejection, type SipRequest, uriOf } from '@cordboard/sip';

export interface PlannerPorts {
  readonly bus: Pick<Bus, 'ask'>;
  readonly timeoutMs: number;
  /** Of this gateway, in hex. */
  readonly instance: string;
  readonly trust: TrustDomain;
  readonly flows: Flows;
  readonly overlapCalls: OverlapCalls | undefined;
  admittedOnClaim(request: SipRequest): boolean;
}

const ROLES: Record<string, Role> = { access: Role.ACCESS, icscf: Role.ICSCF, scscf: Role.SCSCF };

/** What only the gateway can know of a request. */
function originOf(ports: PlannerPorts, { inbound, sender }: InitialRequest, request: SipRequest): Origin {
  return {
    role: ROLES[inbound.listener.role] ?? Role.UNSPECIFIED,
    trusted: sender === 'trusted',
    vouched: ports.trust.vouchesFor(request, inbound),
    passedOn: ports.trust.isPassedOn(request, inbound),
    address: inbound.remote.address,
    flow: sender === 'phone' ? inbound.id : '',
    flowReference: sender === 'phone' ? ports.flows.referenceTo(inbound) : '',
    gateway: Buffer.from(ports.instance, 'hex'),
    admittedOnClaim: ports.admittedOnClaim(request),
    listener: uriOf(inbound.listener),
    overlapRoute: ports.overlapCalls?.routeFor(request) ?? [],
  };
}

/** The registrar alone can answer a REGISTER to the S-CSCF, and the refresh of a subscription. */
function rpcFor(request: SipRequest, { role }: Origin): typeof Rpcs.route {
  if (request.method === 'REGISTER') return role === Role.SCSCF ? Rpcs.register : Rpcs.route;
  return request.to.params.has('tag') ? Rpcs.subscribe : Rpcs.route;
}

/** The one question that the gateway asks about an initial request. */
export async function askForPlan(
  ports: PlannerPorts,
  initial: InitialRequest,
  request: SipRequest,
  ownRoute: string,
  why?: Partial<PlanRequest>,
): Promise<Plan> {
  const origin = originOf(ports, initial, request);
  const question = {
    request: request.toBuffer(),
    origin,
    ownRoute,
    serverFailed: false,
    subscriber: '',
    servedUser: '',
    ...why,
  };
  try {
    return await ports.bus.ask(rpcFor(request, origin), question, ports.timeoutMs);
  } catch (error) {
    throw error instanceof BusError ? new Rejection(503, 'RFC 3261 21.5', error.message) : error;
  }
}
