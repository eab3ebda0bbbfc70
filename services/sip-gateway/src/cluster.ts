import { Replicas } from '@cordboard/bus';
import type { Presence } from '@cordboard/contracts';
import { causeOf, UserError } from '@cordboard/errors';
import type { ServiceContext } from '@cordboard/runtime';
import { type Flow, type SipRequest, sourceOf } from '@cordboard/sip';
import type { Mesh, SipCluster } from '@cordboard/sip-cluster';

/** A phone's REGISTER goes by its address, so that one gateway sees all the password guesses from there. */
export const steeringKey = (request: SipRequest, { listener, remote }: Flow): string =>
  request.method === 'REGISTER' && listener.role === 'access' ? sourceOf(remote.address) : request.callId;

/** The gateways find each other over NATS, and then talk directly. */
export async function joinCluster(
  { settings: { mesh: place }, nats, log }: ServiceContext,
  mesh: Mesh,
  gateways: Pick<SipCluster<unknown>, 'hear' | 'join' | 'reach'>,
): Promise<Pick<Replicas, 'leave'>> {
  const port = await mesh.listen(place.listen, place.port).catch((error: unknown) => {
    throw new UserError(`cannot listen on mesh.listen and mesh.port: ${causeOf(error)}`);
  });
  const own: Presence = {
    instance: mesh.instance,
    host: place.advertise ?? place.listen,
    port,
    leaving: false,
    get links() {
      return gateways.reach.standing.links;
    },
    get servingSince() {
      return gateways.reach.standing.servingSince;
    },
  };
  const replicas = new Replicas(nats, 'sip-gateway', own, (other) => gateways.hear(other));
  await gateways.join(replicas);
  if (mesh.size < replicas.others)
    log.warn(`only ${mesh.size} of ${replicas.others} other gateways can be reached; see mesh.advertise`);
  return replicas;
}

/** For the status. Empty while every gateway that is alive can be reached. */
export function linkFault({ reach: { unreached } }: Pick<SipCluster<unknown>, 'reach'>): string {
  if (unreached === 0) return '';
  return `${unreached} other ${unreached === 1 ? 'gateway' : 'gateways'} cannot be reached at mesh.advertise and mesh.port`;
}
