import { FlowLocation } from '@cordboard/contracts';
import { liveBindings } from '@cordboard/ims';
import { flowReferenceIn } from '../hss/restoration-data';
import type { Ports } from '../ports';

/** The flow that the phone has now, which had once registered over this connection. */
export async function locateFlow(ports: Ports, flow: string): Promise<FlowLocation> {
  const set = await ports.registrations.byFlow(flow);
  const binding = liveBindings(set?.state, ports.settledNow()).find(
    (one) => one.flow === flow || one.formerFlows.includes(flow),
  );
  if (!binding) return FlowLocation.create();
  return { flow: flowReferenceIn(ports, binding.path), contact: binding.regId ? '' : binding.contact };
}
