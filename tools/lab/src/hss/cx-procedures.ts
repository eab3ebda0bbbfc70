import {
  Cx,
  CX_PREAMBLE,
  CxCommand,
  CxResultCode,
  experimentalResult as experimental,
  Feature,
  supportedFeatures,
} from '@cordboard/cx';
import { type Avp, Base, type DiameterMessage, ResultCode } from '@cordboard/diameter';
import { identityKey, isWildcarded, matchesWildcard, wildcardKey } from '@cordboard/ims';
import { ifWellFormed, parseUri } from '@cordboard/sip';
import type { Subscriber } from '../subscribers';
import { Assignments } from './assignments';
import { authItem } from './auth-items';
import { profileXml } from './profile-xml';
import type { HssState } from './state';

const FEATURES = supportedFeatures(
  Feature.SiFC | Feature.AliasInd | Feature.IMSRestorationInd | Feature.PcscfRestoration,
);
const SUCCESS = Base.ResultCode.of(ResultCode.DIAMETER_SUCCESS);

function keyOf(identity: string): string {
  return isWildcarded(identity)
    ? wildcardKey(identity)
    : (ifWellFormed(() => identityKey(parseUri(identity))) ?? identity);
}

/** What an SAA and a PPR say of a subscriber. */
export function userDataOf(subscriber: Subscriber): Avp[] {
  const { chargingFunction, privilegedSender, looseRoute, webFunctions } = subscriber;
  const allowed = webFunctions && [
    ...(webFunctions.wafs ?? []).map((name) => Cx.WebRtcAuthenticationFunctionName.of(name)),
    ...(webFunctions.wwsfs ?? []).map((name) => Cx.WebRtcWebServerFunctionName.of(name)),
  ];
  return [
    Cx.UserData.of(Buffer.from(profileXml(subscriber))),
    ...(chargingFunction
      ? [Cx.ChargingInformation.of([Cx.PrimaryChargingCollectionFunctionName.of(chargingFunction)])]
      : []),
    ...(allowed ? [Cx.AllowedWafWwsfIdentities.of(allowed)] : []),
    ...(looseRoute ? [Cx.LooseRouteIndication.of(1)] : []),
    ...(privilegedSender ? [Cx.PrivilegedSenderIndication.of(1)] : []),
  ];
}

/** The HSS's side of TS 29.228 6. */
export class CxProcedures {
  private readonly byPrivate = new Map<string, Subscriber>();
  private readonly byPublic = new Map<string, Subscriber[]>();
  private readonly wildcards = new Set<string>();
  private readonly assignments: Assignments;

  constructor(
    private readonly realm: string,
    subscribers: readonly Subscriber[],
    private readonly state: HssState,
  ) {
    this.assignments = new Assignments(realm, state);
    for (const subscriber of subscribers) this.add(subscriber);
  }

  /** Returns the subscriber, if there was one. */
  remove(privateIdentity: string): Subscriber | undefined {
    const old = this.byPrivate.get(privateIdentity);
    for (const key of old?.publicIdentities.map(keyOf) ?? []) {
      const others = this.byPublic.get(key)?.filter((owner) => owner !== old) ?? [];
      if (others.length > 0) this.byPublic.set(key, others);
      else for (const table of [this.byPublic, this.wildcards]) table.delete(key);
    }
    this.byPrivate.delete(privateIdentity);
    return old;
  }

  /** Returns the subscriber that it replaces, if any. */
  add(subscriber: Subscriber): Subscriber | undefined {
    const old = this.remove(subscriber.privateIdentity);
    this.byPrivate.set(subscriber.privateIdentity, subscriber);
    for (const key of subscriber.publicIdentities.map(keyOf)) {
      this.byPublic.set(key, [...(this.byPublic.get(key) ?? []), subscriber]);
      if (isWildcarded(key)) this.wildcards.add(key);
    }
    return old;
  }

  /** The private identities that have a public one in common with this one. */
  sharersOf(privateIdentity: string): string[] {
    const keys = this.byPrivate.get(privateIdentity)?.publicIdentities.map(keyOf) ?? [];
    return keys.flatMap((key) => this.byPublic.get(key) ?? []).map((owner) => owner.privateIdentity);
  }

  /** Undefined for a command that is not Cx. */
  answer({ command, avps }: DiameterMessage): Avp[] | undefined {
    const key = keyOf(Cx.PublicIdentity.in(avps) ?? '');
    const wildcard = this.byPublic.has(key) ? undefined : [...this.wildcards].find((one) => matchesWildcard(one, key));
    const owners = this.byPublic.get(wildcard ?? key);
    const withUser = (procedure: (subscriber: Subscriber, owners: Subscriber[]) => Avp[]): Avp[] => {
      // Softphones are often given the bare name as their authentication user.
      const name = Base.UserName.in(avps);
      const subscriber =
        name === undefined ? owners?.[0] : (this.byPrivate.get(name) ?? this.byPrivate.get(`${name}@${this.realm}`));
      if (!subscriber || !owners) return [experimental(CxResultCode.DIAMETER_ERROR_USER_UNKNOWN)];
      return owners.includes(subscriber)
        ? procedure(subscriber, owners)
        : [experimental(CxResultCode.DIAMETER_ERROR_IDENTITIES_DONT_MATCH)];
    };
    const { assignments } = this;
    const procedures: Record<number, () => Avp[]> = {
      [CxCommand.userAuthorization]: () => withUser((user, all) => assignments.userAuthorization(user, all, avps)),
      [CxCommand.multimediaAuth]: () => withUser((subscriber) => this.multimediaAuth(subscriber, avps)),
      [CxCommand.serverAssignment]: () => [
        ...withUser((user, all) => assignments.serverAssignment(user, all, avps, () => userDataOf(user))),
        ...(Cx.SupportedFeatures.in(avps) ? [FEATURES] : []),
      ],
      [CxCommand.locationInfo]: () => [
        ...withUser((user, all) => assignments.locationInfo(user, all, avps)),
        ...(wildcard ? [Cx.WildcardedPublicIdentity.of(wildcard)] : []),
      ],
    };
    const answer = procedures[command]?.();
    return answer && [...CX_PREAMBLE, ...answer];
  }

  /** 6.3.1. It answers with the scheme that the subscriber has, whichever is asked for. */
  private multimediaAuth(subscriber: Subscriber, avps: readonly Avp[]): Avp[] {
    const name = Base.UserName.in(avps) ?? '';
    const item = authItem(
      subscriber,
      name,
      this.realm,
      this.state,
      Cx.SipAuthorization.in(Cx.SipAuthDataItem.in(avps)),
    );
    if (!item) return [Base.ResultCode.of(ResultCode.DIAMETER_AUTHORIZATION_REJECTED)];
    this.assignments.multimediaAuth(subscriber, avps);
    const identity = Cx.PublicIdentity.of(Cx.PublicIdentity.in(avps) ?? '');
    return [SUCCESS, Base.UserName.of(name), identity, Cx.SipNumberAuthItems.of(1), Cx.SipAuthDataItem.of(item)];
  }
}
