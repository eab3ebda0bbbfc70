import { AssignmentType, RemovalReason } from '@cordboard/contracts';
import { profileOf } from '@cordboard/ims';
import { reconcile, reconcileAfterSar } from '../hss/settle';
import type { Ports } from '../ports';
import type { Committed } from '../set/committed';
import { eventsOf } from '../set/events';
import type { Effect } from './effect';

const ASSIGNMENT_TYPES: Partial<Record<RemovalReason, AssignmentType>> = {
  [RemovalReason.UNREGISTERED]: AssignmentType.USER_DEREGISTRATION,
  [RemovalReason.EXPIRED]: AssignmentType.TIMEOUT_DEREGISTRATION,
};

const laneOf = (privateIdentity: string): string => `hss ${privateIdentity}`;

/** 5.4.1.4.1 and 5.4.1.5: the HSS hears when a private identity has lost its last binding. */
export function hssDeregistrations(ports: Ports, commit: Committed): Effect[] {
  const { setId, events, state } = commit;
  const effects = new Map<string, Effect>();
  for (const { binding, reason, hssInformed } of eventsOf(events, 'contactRemoved')) {
    if (!binding || hssInformed) continue;
    const { privateIdentity, publicIdentity } = binding;
    if (state.bindings.some((one) => one.privateIdentity === privateIdentity)) continue;
    const release = ASSIGNMENT_TYPES[reason] ?? AssignmentType.ADMINISTRATIVE_DEREGISTRATION;
    const owed = { privateIdentity, publicIdentity, setId, release };
    let isTried = false;
    const run = (): Promise<void> => {
      // The SAR of an earlier try may have undone a later registration.
      const reassign = isTried || commit.repeated;
      isTried = true;
      return (reassign ? reconcileAfterSar : reconcile)(ports, { ...owed, reassign });
    };
    effects.set(privateIdentity, { lane: laneOf(privateIdentity), isOwed: true, run });
  }
  return [...effects.values()];
}

/** TS 23.380 4.6.2 and 4.6.3: the changes to the restoration data that no REGISTER's SAR has carried. */
export function hssBackups(ports: Ports, { setId, events, state }: Committed): Effect[] {
  if (!ports.settings.restoration.enabled) return [];
  const changed = [
    ...eventsOf(events, 'subscribed').filter(({ own, notifications }) => own && notifications === 0),
    ...eventsOf(events, 'contactRemoved').flatMap(({ binding, reason }) =>
      binding && reason !== RemovalReason.REPLACED ? binding : [],
    ),
  ].map(({ privateIdentity }) => privateIdentity);
  return [...new Set(changed)].flatMap((privateIdentity) => {
    const binding = state.bindings.find((one) => one.privateIdentity === privateIdentity);
    if (!binding || !profileOf(state, privateIdentity)?.backedUp) return [];
    const { publicIdentity } = binding;
    const owed = { privateIdentity, publicIdentity, setId, release: AssignmentType.UNSPECIFIED, reassign: true };
    return { lane: laneOf(privateIdentity), isOwed: true, run: () => reconcile(ports, owed, { backupOnly: true }) };
  });
}
