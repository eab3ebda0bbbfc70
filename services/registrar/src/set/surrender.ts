import { type RegistrationEvent, type RegistrationSet, RemovalReason } from '@cordboard/contracts';
import { profileOf } from '@cordboard/ims';
import { updateProfiles } from './binding-rules';
import type { Command } from './commands';
import { event, evolve, removal } from './events';
import { keysOf } from './keys';

type Surrender = Extract<Command, { kind: 'surrender' }>;

/** Its registration goes on in another set, so neither the HSS nor its servers hear of this. */
const leave = (state: RegistrationSet, privateIdentity: string): RegistrationEvent[] => [
  ...state.bindings
    .filter((binding) => binding.privateIdentity === privateIdentity)
    .map((binding) => removal(binding, RemovalReason.MOVED, true)),
  event('profileDropped', privateIdentity),
];

/** The HSS has given these identities to `taker`. A phone that is left with none may have been given others, so it is to register again. */
export function surrender(state: RegistrationSet, command: Surrender): RegistrationEvent[] {
  const { keys, taker, takerIs, callId } = command;
  const isHeld = (key: string): boolean => state.profiles.some((profile) => keysOf(profile).includes(key));
  const own = takerIs === 'gone' ? keys.filter((key) => !isHeld(key)) : keysOf(profileOf(state, taker));
  const leaving = takerIs === 'leaving' ? leave(state, taker) : [];
  const stripping = updateProfiles(leaving.reduce(evolve, state), {
    kind: 'updateProfiles',
    update: (profile) =>
      takerIs === 'here' && profile.privateIdentity === taker
        ? profile
        : { ...profile, identities: profile.identities.filter(({ key }) => !keys.includes(key)) },
    stranded: RemovalReason.DEACTIVATED,
  });
  if (takerIs === 'here') return stripping;
  const followed = [...keys.filter((key) => own.includes(key)), ...(takerIs === 'elsewhere' ? [] : [taker])];
  const losses = [
    { keys: followed, callId, followed: true },
    { keys: keys.filter((key) => !own.includes(key)), callId, followed: false },
  ];
  return [
    ...leaving,
    ...stripping,
    ...losses.filter((loss) => loss.keys.length > 0).map((loss) => event('identitiesLost', loss)),
  ];
}
