import { maskSecrets } from '@cordboard/capture';
import {
  type Binding,
  type GetSubscriberRequest,
  type GetSubscriberResponse,
  type Profile,
  type ProfileCriteria,
  type RegisteredContact,
  RegistrationCommit,
  type SubscriberSet,
} from '@cordboard/contracts';
import { decodeCommit } from '@cordboard/event-log';
import { reportCriterion } from '@cordboard/filter-criteria';
import { requestUriOf } from '@cordboard/ims';
import { registrationHistory } from '@cordboard/read-model';
import { fromOctets, ifWellFormed, parseAddress, printHostPort } from '@cordboard/sip';
import { and, desc, eq, type SQL, sql } from 'drizzle-orm';
import { knownSubscriber } from '../lookup/lookup';
import { isBefore, type Place, timeIn } from '../paging';
import type { Ports } from '../ports';

/** How far back a profile is looked for. A deregistration drops it, and few commits follow that. */
const COMMITS_BACK = 16;

export interface PastCommit extends Place {
  readonly commit: RegistrationCommit;
}

/** The sequence as text that sorts as the number does. */
const ID: SQL<string> = sql`lpad(to_hex(${registrationHistory.sequence}), 16, '0') collate "C"`;

/** The latest first. */
export async function commitsOf(
  { database }: Ports,
  setId: string,
  limit: number,
  before?: Place,
): Promise<PastCommit[]> {
  const { at, commit, sequence } = registrationHistory;
  const rows = await database
    .select({ at, id: ID, commit })
    .from(registrationHistory)
    .where(and(eq(registrationHistory.setId, setId), isBefore(at, ID, before)))
    .orderBy(desc(at), desc(sequence))
    .limit(limit);
  return rows.map((row) => ({
    at: row.at.getTime(),
    id: row.id,
    commit: decodeCommit(RegistrationCommit, row.commit),
  }));
}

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
  const isLive = ({ expiresAt }: { expiresAt: number }): boolean => expiresAt > time;
  const contacts = state?.bindings.filter(isLive).map(contactOf) ?? [];
  const profiles = state?.profiles.length ? state.profiles : await lastProfiles(ports, id, time);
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
    watchers: (state?.subscriptions ?? [])
      .filter(isLive)
      .map(({ remote, expiresAt }) => ({ address: watcherOf(remote), expiresAt })),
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
  const { setIds, left } = await knownSubscriber(ports, subscriber, timeIn(at));
  const then = left.filter((loss) => at !== 0 && loss.at.getTime() > time).map(({ setId }) => setId);
  return { sets: await Promise.all([...setIds, ...then].map((id) => viewOf(ports, id, time, at !== 0))) };
}
