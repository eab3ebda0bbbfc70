import type { RegistrationEvent, RegistrationSet } from '@cordboard/contracts';
import { type CrossingCount, idOf } from '@cordboard/event-log';
import { event } from './events';

/** In the place of a private identity: all who are in the set, or are about to be. */
export const EVERYONE = '';

/** Something that an SAA which is still on its way knows nothing of. */
export interface Crossing {
  readonly privateIdentities: readonly string[];
  /** The network has ended the registration, so a REGISTER under way must not make it again. */
  readonly terminates?: boolean;
}

/** What a command rests on: the set as it was before the SAR. */
export interface Premise {
  readonly privateIdentity: string;
  readonly seen: RegistrationSet | undefined;
  /** Nobody else was in the set, so the HSS has not been asked whether they share it. */
  readonly alone: boolean;
  /** What has crossed only this private identity, and has ended nothing, does not count. The HSS is asked again afterwards. */
  readonly despiteChanges: boolean;
}

/** The SAA may be out of date. */
export class Crossed extends Error {
  constructor(
    readonly privateIdentity: string,
    readonly terminated = false,
  ) {
    super(`the registration of ${privateIdentity} has changed while the HSS was asked`);
  }
}

const UNCROSSED: CrossingCount = { changes: 0, terminations: 0 };

const partyOf = (privateIdentity: string): string => privateIdentity && idOf(privateIdentity).slice(0, 12);

export const counting = ({ changes, terminations }: CrossingCount, terminates = false): CrossingCount => ({
  changes: changes + 1,
  terminations: terminations + Number(terminates),
});

const countOf = (state: RegistrationSet | undefined, privateIdentity: string): CrossingCount =>
  state?.crossings.find(({ party }) => party === partyOf(privateIdentity)) ?? UNCROSSED;

/** Its own, and those of everyone. */
export function crossingsOf(state: RegistrationSet | undefined, privateIdentity: string): CrossingCount {
  const [own, common] = [countOf(state, privateIdentity), countOf(state, EVERYONE)];
  return { changes: own.changes + common.changes, terminations: own.terminations + common.terminations };
}

export const cross = (state: RegistrationSet, { privateIdentities, terminates }: Crossing): RegistrationEvent[] =>
  [...new Set(privateIdentities)].map((one) =>
    event('crossed', { party: partyOf(one), ...counting(countOf(state, one), terminates) }),
  );

/** Throws Crossed. */
export function checkPremise(state: RegistrationSet, { privateIdentity, seen, alone, despiteChanges }: Premise): void {
  const [now, then] = [crossingsOf(state, privateIdentity), crossingsOf(seen, privateIdentity)];
  if (now.terminations > then.terminations) throw new Crossed(privateIdentity, true);
  const isChanged = despiteChanges
    ? countOf(state, EVERYONE).changes !== countOf(seen, EVERYONE).changes
    : now.changes !== then.changes;
  if (isChanged || (alone && state.profiles.some((one) => one.privateIdentity !== privateIdentity)))
    throw new Crossed(privateIdentity);
}
