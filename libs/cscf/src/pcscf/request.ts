import type { Binding } from '@cordboard/contracts';
import { printIdentity, profileOf, usableIdentities } from '@cordboard/ims';
import { ifWellFormed, isEmergencyCall, Rejection } from '@cordboard/sip';
import type { StoredSet } from '../trip/ports';
import { keysOf, type ServedUser, servedUserIn } from '../trip/served-user';
import type { Trip } from '../trip/trip';

const unknownSender = (reason: string): Rejection => new Rejection(403, 'TS 24.229 5.4.3.2 step 1', reason);

/** The P-CSCF's part (TS 24.229 5.2.6.3): asserts one of the identities that registered over the flow. */
export async function servedUserFromFlow(trip: Trip): Promise<ServedUser> {
  const { ports, request, origin } = trip;
  const preferred = keysOf(trip, ifWellFormed(() => request.addresses('P-Preferred-Identity')) ?? []);
  // 5.4.8: an emergency registration is good for emergency calls alone.
  const isFit = ({ flow, expiresAt, emergency }: Binding): boolean =>
    flow === origin.flow && expiresAt > ports.settledNow() && (!emergency || isEmergencyCall(request));
  const onFlow = (set: StoredSet | undefined): Binding[] => set?.state.bindings.filter(isFit) ?? [];

  // Several users may share a flow, so look first at who the phone says it is.
  const claimed = [...new Set([...preferred, ...keysOf(trip, [request.from])])];
  let set: StoredSet | undefined;
  for (const key of claimed) if (onFlow(set).length === 0) set = await ports.registrations.byIdentity(key);
  if (onFlow(set).length === 0) set = await ports.registrations.byFlow(origin.flow);
  const binding = onFlow(set).find((one) => servedUserIn(set, claimed, one)) ?? onFlow(set)[0];
  if (!binding) throw unknownSender('nobody has registered over this flow');

  const wanted = servedUserIn(set, preferred, binding);
  const byDefault = usableIdentities(profileOf(set?.state, binding.privateIdentity)).map(({ key }) => key);
  const servedUser = wanted && !wanted.identity.barred ? wanted : servedUserIn(set, byDefault, binding);
  if (!servedUser) throw unknownSender('every public identity of the user is barred');
  request.remove('P-Preferred-Identity').set('P-Asserted-Identity', printIdentity(servedUser.identity));
  trip.note('TS 24.229 5.2.6.3', `the flow is registered; asserted ${servedUser.identity.uri}`);
  return servedUser;
}
