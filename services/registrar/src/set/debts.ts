import { AssignmentType, type Debt, type RegistrationEvent, type RegistrationSet } from '@cordboard/contracts';
import { event } from './events';

export const isAboutAuthentication = (type: AssignmentType): boolean =>
  type === AssignmentType.AUTHENTICATION_FAILURE || type === AssignmentType.AUTHENTICATION_TIMEOUT;

/** For one private identity. Past this, those about authentication give way first: anyone can cause them. */
const MAX_DEBTS = 256;

/** It takes the place of an earlier one for that identity, under a new id, so that a settlement under way does not cover it. */
export function owe({ debts }: RegistrationSet, debt: Debt): RegistrationEvent[] {
  const earlier = debts.find(({ publicIdentity }) => publicIdentity === debt.publicIdentity);
  const isWeaker = !debt.release || isAboutAuthentication(debt.release);
  const release = isWeaker ? earlier?.release || debt.release : debt.release;
  const spare =
    debts.length < MAX_DEBTS ? undefined : (debts.find((one) => isAboutAuthentication(one.release)) ?? debts[0]);
  const replaced = earlier ?? spare;
  return [
    ...(replaced ? [event('debtSettled', replaced.id)] : []),
    event('debtIncurred', { ...debt, release, setId: debt.setId || (earlier?.setId ?? '') }),
  ];
}
