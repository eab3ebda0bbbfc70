import { Captures } from '@cordboard/capture';
import { Rpcs } from '@cordboard/contracts';
import { cxApplication, CxClient, HssRequests, UserOrder } from '@cordboard/cx';
import { type DiameterPeer, type NodeOptions, type Observer, PeerTable } from '@cordboard/diameter';
import { UserError } from '@cordboard/errors';
import { defineService } from '@cordboard/runtime';
import { lookupHost } from '@cordboard/sip';
import { cxCapture } from './capture';
import { serveCx } from './cx-service';
import { listenForPeers } from './dial-in';
import { credentialsOf, originHostOf, peersOf } from './node-settings';
import { ConnectedReplicas } from './replicas';

const REGISTRAR_TIMEOUT_MS = 4000;

const describe = ({ address: { host, port, dial }, description }: DiameterPeer): string =>
  `HSS ${host}${dial === false ? '' : `:${port}`} ${description}`;

export const hssAdapter = defineService('hss-adapter', async (context) => {
  const { settings, bus, log } = context;
  const { hss, homeDomain } = settings;
  if (hss.peers.length === 0)
    throw new UserError('hss.peers is not set; "cordboard up" starts the lab HSS and sets it');
  const local = { host: originHostOf(settings), realm: hss.originRealm ?? homeDomain };
  const order = new UserOrder();
  const requests = new HssRequests(
    {
      deregister: (request) => bus.ask(Rpcs.deregister, request, REGISTRAR_TIMEOUT_MS),
      updateProfile: (request) => bus.ask(Rpcs.updateProfile, request, REGISTRAR_TIMEOUT_MS),
    },
    order,
  );
  const observer: Observer = {};
  new Captures(context, 'hss-adapter', cxCapture(settings), (tap) => (observer.tap = tap));
  const node: NodeOptions = {
    ...hss,
    observer,
    local,
    applications: [cxApplication],
    tls: credentialsOf(settings),
    lookup: lookupHost,
    onRequest: (request) =>
      requests.answer(request).catch((error: Error) => {
        log.warn(`Cx command ${request.command} of the HSS is refused: ${error.message}`);
        throw error;
      }),
  };
  const replicas = new ConnectedReplicas(context);
  const table: PeerTable = new PeerTable(peersOf(settings), {
    ...node,
    onChange(peer) {
      const { connection } = peer;
      log[connection && connection.status !== 'suspect' && !connection.losesRequests ? 'info' : 'warn'](describe(peer));
      replicas.setMember(table.available);
    },
  });
  serveCx(context, new CxClient(table, { ...hss, local }), replicas, order);
  const listener = await listenForPeers(context, table, node);

  return {
    health: () => ({ ready: table.available, detail: `${table.listed.map(describe).join('; ')}; as ${local.host}` }),
    // More replicas mend no peer that has stopped answering.
    fullness: () => Math.max(0, ...table.listed.map(({ okay, connection }) => (okay && connection?.fullness) || 0)),
    async stop() {
      await replicas.stop();
      await table.stop();
      listener?.stop();
    },
  };
});
