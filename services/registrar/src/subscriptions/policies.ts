import type { Profile } from '@cordboard/contracts';
import type { Settings } from '@cordboard/settings';
import { RE2JS } from 're2js';
import { element } from './xml';

type PrivateNetwork = Settings['regEvent']['privateNetworks'][number];

const compiled = new WeakMap<PrivateNetwork, RE2JS>();

function hasMember(network: PrivateNetwork, key: string): boolean {
  const pattern = compiled.get(network) ?? RE2JS.compile(network.identities);
  compiled.set(network, pattern);
  return pattern.matches(key);
}

/** 7.10.3: the policies of an identity under the applicable private identity. Cx does not carry `pni`, so it is a setting. */
export function policiesOf({ regEvent }: Settings, profile: Profile | undefined, key: string): string {
  if (!profile) return '';
  const priorities = profile.identities.find((identity) => identity.key === key)?.priorities ?? [];
  const actions = priorities.map(({ namespace, level }) => element('eri:rph', { ns: namespace, val: level }));
  if (profile.privilegedSender) actions.push(element('eri:privSender', {}));
  const network = regEvent.privateNetworks.find((one) => hasMember(one, key));
  if (network) actions.push(element('eri:pni', { insert: network.insert ? 'ins' : 'fwd', domain: network.domain }));
  return actions.length > 0 ? element('cp:actions', {}, actions.join('')) : '';
}
