import { maskSecrets } from '@cordboard/capture';
import {
  type Binding,
  type GetSubscriberRequest,
  type GetSubscriberResponse,
  type Profile,
  type ProfileCriteria,
  type RegisteredContact,
  RegistrationSet,
  type SubscriberSet,
} from '@cordboard/contracts';
import type { FoundSet } from '@cordboard/event-log';
import { reportCriterion } from '@cordboard/filter-criteria';
import { requestUriOf } from '@cordboard/ims';
import { fromOctets, ifWellFormed, parseAddress, printHostPort } from '@cordboard/sip';
import { commitsOf } from '../lookup/commits';
import { knownSubscriber } from '../lookup/lookup';
import { timeIn } from '../paging';
import type { Ports } from '../ports';

/** How far back a profile is looked for. A deregistration drops it, and few commits follow that. */
const COMMITS_BACK = 16;

/** As they were when the set last had any. */
export async function lastProfiles(ports: Ports, setId: string, time: number): Promise<Profile[]> {
  const commits = await commitsOf(ports, setId, COMMITS_BACK, { at: time + 1, id: '0' });
  return commits.find(({ commit }) => commit.state?.profiles.length)?.commit.state?.profiles ?? [];
}

export const contactUriOf = (binding: Binding): string =>
  fromOctets(maskSecrets(ifWellFormed(() => requestUriOf(binding)) ?? binding.contact));

const contactOf = (binding: Binding): RegisteredContact => ({
  uri: contactUriOf(binding),
  value: fromOctets(maskSecrets(binding.contact)),
  privateIdentity: binding.privateIdentity,
  registeredAt: binding.registeredAt,
  expiresAt: binding.expiresAt,
  authenticationScheme: binding.authenticationScheme,
  userAgent: binding.userAgent,
  emergency: binding.emergency,
  // The rest of a Path value may be a token.
  path: binding.path.flatMap((value) => ifWellFormed(() => printHostPort(parseAddress(value).uri)) ?? []),
  callId: fromOctets(binding.callId),
});

async function viewOf(ports: Ports, id: string, time: number, past: boolean): Promise<SubscriberSet> {
  const [commit] = past ? await commitsOf(ports, id, 1, { at: time + 1, id: '0' }) : [];
  const { state, at = 0 } = (past ? commit?.commit : await ports.registrations.byId(id)) ?? {};
  const profiles = state?.profiles.length ? state.profiles : await lastProfiles(ports, id, time);
  return describeSet(ports, { id, at, state: RegistrationSet.create({ ...state, profiles }) }, time);
}

async function describeSet(
  ports: Ports,
  { id, at = 0, state: { profiles, bindings, subscriptions } }: Pick<FoundSet, 'id' | 'at' | 'state'>,
  time: number,
): Promise<SubscriberSet> {
  const isLive = ({ expiresAt }: { expiresAt: number }): boolean => expiresAt > time;
  const contacts = bindings.filter(isLive).map(contactOf);
  const identities = [...new Map(profiles.flatMap((one) => one.identities).map((one) => [one.key, one])).values()];
  const serviceProfiles = Array.from(
    new Set(identities.map(({ criteriaHash }) => criteriaHash)),
    async (hash): Promise<ProfileCriteria> => ({
      identities: identities.filter(({ criteriaHash }) => criteriaHash === hash).map(({ uri }) => uri),
      criteria: (await ports.criteria(hash)).map((criterion) => reportCriterion(criterion)),
    }),
  );
  return {
    id,
    registered: contacts.some(({ emergency }) => !emergency),
    changedAt: at,
    privateIdentities: profiles.map(({ privateIdentity }) => privateIdentity),
    identities: identities.map(({ uri, barred, displayName }) => ({ uri, barred, displayName })),
    contacts,
    watchers: subscriptions.filter(isLive).map(({ remote, expiresAt }) => ({ address: watcherOf(remote), expiresAt })),
    serviceProfiles: await Promise.all(serviceProfiles),
  };
}

export const watcherOf = (remote: string): string =>
  fromOctets(maskSecrets(ifWellFormed(() => parseAddress(remote).uri.text) ?? remote));

export async function getSubscriber(
  ports: Ports,
  { subscriber, at }: GetSubscriberRequest,
): Promise<GetSubscriberResponse> {
  const time = timeIn(at) ?? ports.now();
  const { setIds, left, former } = await knownSubscriber(ports, subscriber, timeIn(at));
  const then = left.filter((loss) => at !== 0 && loss.at.getTime() > time).map(({ setId }) => setId);
  const asLeft = former.map(({ setId: id, profiles, departure }) =>
    describeSet(ports, { id, at: departure?.at.getTime() ?? 0, state: RegistrationSet.create({ profiles }) }, time),
  );
  const views = [...setIds, ...then].map((id) => viewOf(ports, id, time, at !== 0));
  return { sets: await Promise.all(then.length > 0 ? views : [...views, ...asLeft]) };
}
