import {
  type Binding,
  type ContactRemoved,
  type Departure,
  type RegistrationSet,
  RemovalReason,
} from '@cordboard/contracts';
import { idOf } from '@cordboard/event-log';
import { profileOf, requestUriOf } from '@cordboard/ims';

const MAX_DEPARTURES = 32;

const digestOf = (text: string): string => idOf(text).slice(0, 12);
const contactOf = (binding: Binding): string => digestOf(`${binding.privateIdentity} ${requestUriOf(binding)}`);

export const withoutDeparture = ({ departures }: RegistrationSet, binding: Binding): Departure[] =>
  departures.filter(({ contact }) => contact !== contactOf(binding));

/** A contact that is replaced leaves the restoration data with the same SAR. */
export function withDeparture(state: RegistrationSet, { binding, reason }: ContactRemoved): Departure[] {
  if (!binding || reason === RemovalReason.REPLACED || !profileOf(state, binding.privateIdentity)?.backedUp)
    return state.departures;
  const departure = { contact: contactOf(binding), callId: digestOf(binding.callId), cseq: binding.cseq };
  return [...withoutDeparture(state, binding), departure].slice(-MAX_DEPARTURES);
}

/** Whether restoration data is of a binding that we have seen end, and not of one that another S-CSCF has made since. */
export const hasDeparted = (state: RegistrationSet | undefined, restored: Binding): boolean =>
  !!state?.departures.some(
    ({ contact, callId, cseq }) =>
      contact === contactOf(restored) &&
      (!restored.callId || (callId === digestOf(restored.callId) && restored.cseq <= cseq)),
  );
