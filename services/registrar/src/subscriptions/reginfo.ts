import {
  type Binding,
  ContactEvent,
  type Profile,
  type PublicIdentity,
  RemovalReason,
  type Subscription,
} from '@cordboard/contracts';
import { idOf } from '@cordboard/event-log';
import { bindingsOf, contactUriFor, exampleOf, gruuIdentity, isBulk, profileOf, serves } from '@cordboard/ims';
import { fromOctets, parseAddress, unquote } from '@cordboard/sip';
import { escapeXml } from '@cordboard/xml';
import { otherSetsOf } from '../other-sets';
import type { Ports } from '../ports';
import type { Committed } from '../set/committed';
import { eventsOf } from '../set/events';
import { shownIdentities, watchedProfiles } from '../set/watchers/watched';
import { contactFor, secondsLeft } from '../success/headers';
import { policiesOf } from './policies';
import { element, xmlDocument } from './xml';

export const REGINFO = 'application/reginfo+xml';

const NAMESPACES = {
  xmlns: 'urn:ietf:params:xml:ns:reginfo',
  'xmlns:gr': 'urn:ietf:params:xml:ns:gruuinfo',
  'xmlns:cp': 'urn:ietf:params:xml:ns:common-policy',
  'xmlns:eri': 'urn:3gpp:ns:extRegInfo:1.0',
  'xmlns:ere': 'urn:3gpp:ns:extRegExp:1.0',
};

/** A phone whose contact was replaced must not be told to register again, or the two would take turns for ever. */
const REMOVAL_EVENTS: Partial<Record<RemovalReason, string>> = {
  [RemovalReason.EXPIRED]: 'expired',
  [RemovalReason.DEACTIVATED]: 'deactivated',
  [RemovalReason.REJECTED]: 'rejected',
};

const text = (octets: string): string => escapeXml(fromOctets(octets));

/** One implicit registration set as one watcher may see it: TS 24.229 5.4.2.1.2 step 4. */
class SetView {
  /** The set with the profiles that it had before this commit. */
  private readonly before: Committed['state'];

  constructor(
    private readonly ports: Ports,
    private readonly commit: Committed,
    private readonly subscription: Subscription,
  ) {
    const previous = eventsOf(commit.events, 'profileChanged').flatMap((change) => change.previous ?? []);
    this.before = {
      ...commit.state,
      profiles: commit.state.profiles.map(
        (now) => previous.find((old) => old.privateIdentity === now.privateIdentity) ?? now,
      ),
    };
  }

  /** The elements for the identities of this set. */
  registrations(isWatched: (profile: Profile) => boolean): string {
    const profiles = [...this.commit.state.profiles, ...this.before.profiles].filter(isWatched);
    return shownIdentities(profiles)
      .map((identity) => this.registration(identity))
      .join('');
  }

  private registration(identity: PublicIdentity): string {
    const { state, events, at } = this.commit;
    const { key, wildcarded } = identity;
    const active = bindingsOf(state, key, at);
    const removed = eventsOf(events, 'contactRemoved').flatMap(({ binding, reason }) =>
      binding && !binding.emergency && serves(this.before, binding, key)
        ? this.contact(identity, binding, 'terminated', REMOVAL_EVENTS[reason] ?? 'unregistered')
        : [],
    );
    // 5.4.1.8: the HSS has taken the identity away, or barred it.
    const withdrawn = bindingsOf(this.before, key, at).filter((binding) => !active.includes(binding));
    const contacts = [
      ...active.map((binding) => this.contact(identity, binding, 'active', this.eventOf(identity, binding))),
      ...withdrawn.map((binding) => this.contact(identity, binding, 'terminated', 'rejected')),
      ...removed,
    ];
    // Step 4e I: once its end has been told, it is left out.
    if (contacts.length === 0) return '';
    const wildcard = wildcarded ? element('ere:wildcardedIdentity', {}, escapeXml(identity.uri)) : ''; // Step 4d
    const attributes = {
      aor: wildcarded ? exampleOf(key) : identity.uri,
      id: idOf(key).slice(0, 12),
      state: active.length > 0 ? 'active' : 'terminated',
    };
    const profile = active.length > 0 ? profileOf(state, this.subscription.privateIdentity) : undefined;
    return `${element('registration', attributes, contacts.join('') + wildcard + policiesOf(this.ports.settings, profile, key))}\n`;
  }

  /** Steps 4e II to IV. */
  private eventOf({ key }: PublicIdentity, binding: Binding): string {
    if (!serves(this.before, binding, key)) return 'created';
    if (binding.lastEvent === ContactEvent.REGISTERED) return binding.publicIdentity === key ? 'registered' : 'created';
    return binding.lastEvent === ContactEvent.SHORTENED ? 'shortened' : 'refreshed';
  }

  private contact(identity: PublicIdentity, binding: Binding, state: 'active' | 'terminated', event: string): string {
    const { subscription, commit } = this;
    const stranger = subscription.own && subscription.privateIdentity !== binding.privateIdentity;
    const { displayName, uri, params } = parseAddress(contactFor(this.ports, binding, !stranger));
    const parameters = [...params]
      .filter(([name]) => name !== 'q')
      .map(([name, value]) => element('unknown-param', { name }, text(value)));
    const attributes = {
      id: idOf(`${identity.key} ${binding.id}`).slice(0, 12),
      state,
      event,
      // Kamailio's P-CSCF passes over a contact that has none.
      expires: state === 'active' ? secondsLeft(binding, commit.at) : 0,
      q: params.get('q') && fromOctets(params.get('q') ?? ''),
      callid: fromOctets(binding.callId),
      cseq: binding.cseq,
    };
    const name = displayName && element('display-name', {}, text(unquote(displayName)));
    const gruus =
      state === 'active'
        ? this.gruus(identity, binding, !stranger && subscription.privateIdentity === binding.privateIdentity)
        : '';
    const address = isBulk(binding) ? contactUriFor(binding, identity) : uri.text; // RFC 6140 7.2.1
    return element('contact', attributes, element('uri', {}, text(address)) + name + parameters.join('') + gruus);
  }

  /** Step 4b. RFC 5628 5: a temporary GRUU is told only to those who could register it themselves. */
  private gruus({ key, wildcarded }: PublicIdentity, binding: Binding, entitled: boolean): string {
    const { gruus } = this.ports;
    const identity =
      binding.instance && !wildcarded && !isBulk(binding)
        ? gruuIdentity(profileOf(this.commit.state, binding.privateIdentity), key)
        : undefined;
    if (!identity) return '';
    const temporary = {
      uri: gruus.temporaryGruu(this.commit.setId, identity, binding),
      'first-cseq': binding.firstCseq,
    };
    return (
      element('gr:pub-gruu', { uri: gruus.publicGruu(identity, binding) }) +
      (entitled ? element('gr:temp-gruu', temporary) : '')
    );
  }
}

/** The full state, over all the sets of the user: RFC 3680 5, and TS 24.229 5.4.2.1.2 step 3. */
export async function reginfo(ports: Ports, commit: Committed, subscription: Subscription): Promise<string> {
  const previous = eventsOf(commit.events, 'profileChanged').flatMap((change) => change.previous ?? []);
  const profiles = watchedProfiles([...commit.state.profiles, ...previous], subscription);
  const isWatched = (profile: Profile): boolean =>
    profiles.some((one) => one.privateIdentity === profile.privateIdentity);
  const sets = [commit, ...(await otherSetsOf(ports, commit, profiles))];
  const registrations = sets.map((set) => new SetView(ports, set, subscription).registrations(isWatched));
  const attributes = { ...NAMESPACES, version: subscription.notifications - 1, state: 'full' };
  return xmlDocument(element('reginfo', attributes, `\n${registrations.join('')}`));
}
