import { DiameterListener, type NodeOptions, type PeerTable } from '@cordboard/diameter';
import { causeOf, UserError } from '@cordboard/errors';
import { withinAny } from '@cordboard/ims';
import type { ServiceContext } from '@cordboard/runtime';
import { listenPortOf } from './node-settings';

const LOG_INTERVAL_MS = 1000;

/** Undefined unless `hss.listen.port` is set. */
export async function listenForPeers(
  { settings, log, count }: ServiceContext,
  table: PeerTable,
  node: NodeOptions,
): Promise<DiameterListener | undefined> {
  const [port, { address, allow, tls }] = [listenPortOf(settings), settings.hss.listen];
  if (!port) return undefined;
  let loggedAt = -Infinity;
  const onRefusal = (source: string, reason: string): void => {
    count('diameter_connections_refused');
    if (performance.now() - loggedAt < LOG_INTERVAL_MS) return;
    loggedAt = performance.now();
    log.warn(`a Diameter connection from ${source} is refused: ${reason}`);
  };
  return DiameterListener.start(table.listed, node, { address, port, tls, allows: withinAny(allow), onRefusal }).catch(
    (error: unknown) => {
      throw new UserError(`cannot listen on port ${port} of ${address} (hss.listen.port): ${causeOf(error)}`);
    },
  );
}
