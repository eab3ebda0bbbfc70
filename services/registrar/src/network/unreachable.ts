import {
  AssignmentType,
  type Binding,
  CommandOutcome,
  CxOutcome,
  type RegistrationSet,
  RemovalReason,
  type UnreachableReport,
} from '@cordboard/contracts';
import { liveBindings, profileOf } from '@cordboard/ims';
import { execute } from '../execute';
import { reconcileAfterSar } from '../hss/settle';
import type { Ports } from '../ports';
import { eventsOf } from '../set/events';

/** TS 23.380 5.4.2.1: the HSS has the phone's PDN connection ended. Resolves with the reason if it does not. */
async function restorePcscf(ports: Ports, state: RegistrationSet, binding: Binding): Promise<string | undefined> {
  const { privateIdentity, publicIdentity } = binding;
  // Such an HSS would ignore the indication, and the phone would never learn that it is no longer registered.
  if (!profileOf(state, privateIdentity)?.restoresPcscf) return 'the HSS does not support it';
  const shared = liveBindings(state, ports.settledNow()).some((other) => other.privateIdentity !== privateIdentity);
  const { result, alreadyRegistered } = await ports.serverAssignment({
    privateIdentity,
    publicIdentity,
    type: shared ? AssignmentType.ADMINISTRATIVE_DEREGISTRATION : AssignmentType.UNREGISTERED_USER,
    userDataAvailable: true,
    restorePcscf: true,
  });
  return result?.outcome === CxOutcome.SUCCESS && !alreadyRegistered ? undefined : `SAA: ${result?.detail}`;
}

/** 5.4.3.3: a flow has failed (RFC 5626 7), or a P-CSCF has. */
export async function reportUnreachable(ports: Ports, report: UnreachableReport): Promise<CommandOutcome> {
  const set = await ports.registrations.byId(report.setId);
  const live = liveBindings(set?.state, ports.settledNow());
  const binding = live.find(
    ({ id, cseq, connection }) =>
      id === report.bindingId && (report.connection ? connection === report.connection : cseq === report.cseq),
  );
  if (!set || !binding) return CommandOutcome.create();

  const fault = report.restorePcscf ? await restorePcscf(ports, set.state, binding) : undefined;
  if (fault) {
    ports.warn(`the P-CSCF of ${binding.publicIdentity} cannot be restored: ${fault}`);
    return CommandOutcome.create({ fault });
  }
  const ended = report.restorePcscf ? live.filter((one) => one.privateIdentity === binding.privateIdentity) : [binding];
  const { events } = await execute(ports, set.id, {
    kind: 'remove',
    // The phone may have registered again while the HSS was asked.
    selects: (now) => ended.some(({ id, callId, cseq }) => id === now.id && callId === now.callId && cseq === now.cseq),
    // As with an expiry, servers hear of a failed flow only if it was the last.
    reason: report.restorePcscf ? RemovalReason.DEACTIVATED : RemovalReason.EXPIRED,
    hssInformed: report.restorePcscf,
  });
  if (report.restorePcscf)
    await reconcileAfterSar(ports, { ...binding, setId: set.id, release: AssignmentType.UNSPECIFIED, reassign: true });
  return CommandOutcome.create({ affected: eventsOf(events, 'contactRemoved').length });
}
