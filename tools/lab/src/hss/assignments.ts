import {
  Cx,
  CxResultCode,
  experimentalResult as experimental,
  Feature,
  PCSCF_RESTORATION_INDICATION,
  supportsFeature,
  UserAuthorizationType,
} from '@cordboard/cx';
import { type Avp, Base, decodeAvps, encodeAvps, ResultCode } from '@cordboard/diameter';
import type { Subscriber } from '../subscribers';
import type { HssState } from './state';

const [NO_ASSIGNMENT, REGISTRATION, RE_REGISTRATION, UNREGISTERED_USER] = [0, 1, 2, 3];
const DEREGISTRATIONS = [4, 5, 8, 11];
const FAILED_AUTHENTICATIONS = [9, 10];

const SUCCESS = Base.ResultCode.of(ResultCode.DIAMETER_SUCCESS);

const mayHaveUnregisteredServices = ({
  criteria = [],
  serviceProfiles = [],
  criteriaXml,
  sharedCriteria,
}: Subscriber): boolean =>
  !!(criteriaXml ?? sharedCriteria) ||
  [...criteria, ...serviceProfiles.flatMap((profile) => profile.criteria)].some(
    ({ sessionCase = 'terminating-unregistered', method }) =>
      sessionCase === 'terminating-unregistered' && method !== 'REGISTER',
  );

function capabilitiesOf({ capabilities }: Subscriber): Avp[] {
  if (!capabilities) return [];
  const { mandatory = [], optional = [], servers = [] } = capabilities;
  return [
    Cx.ServerCapabilities.of([
      ...mandatory.map((value) => Cx.MandatoryCapability.of(value)),
      ...optional.map((value) => Cx.OptionalCapability.of(value)),
      ...servers.map((name) => Cx.ServerName.of(name)),
    ]),
  ];
}

const wantsCapabilities = (avps: readonly Avp[]): boolean =>
  Cx.UserAuthorizationType.in(avps) === UserAuthorizationType.REGISTRATION_AND_CAPABILITIES;

/** Which S-CSCF serves whom: TS 29.228 6.1. `owners` are all who share the public identity that is asked about. */
export class Assignments {
  /** By private identity: the S-CSCF that is authenticating the user. */
  private readonly authenticating = new Map<string, string>();
  /** Private identities that an I-CSCF is finding another S-CSCF for. */
  private readonly reassignable = new Set<string>();

  constructor(
    private readonly realm: string,
    private readonly state: HssState,
  ) {}

  /** 6.1.1.1 */
  userAuthorization(subscriber: Subscriber, owners: readonly Subscriber[], avps: readonly Avp[]): Avp[] {
    const server = this.authenticating.get(subscriber.privateIdentity) ?? this.serverOf(owners);
    if (Cx.UserAuthorizationType.in(avps) === UserAuthorizationType.DE_REGISTRATION) {
      return this.serverOf(owners) && server
        ? [SUCCESS, Cx.ServerName.of(server)]
        : [experimental(CxResultCode.DIAMETER_ERROR_IDENTITY_NOT_REGISTERED)];
    }
    const visited = Cx.VisitedNetworkIdentifier.in(avps) ?? '';
    const emergency = ((Cx.UarFlags.in(avps) ?? 0) & 1) !== 0;
    if (!emergency && visited !== this.realm && subscriber.visitedNetworks?.includes(visited) === false)
      return [experimental(CxResultCode.DIAMETER_ERROR_ROAMING_NOT_ALLOWED)];
    if (wantsCapabilities(avps)) return this.reselect(subscriber, owners);
    if (!server) return [experimental(CxResultCode.DIAMETER_FIRST_REGISTRATION), ...capabilitiesOf(subscriber)];
    return [experimental(CxResultCode.DIAMETER_SUBSEQUENT_REGISTRATION), Cx.ServerName.of(server)];
  }

  /** 6.1.4.1 */
  locationInfo(subscriber: Subscriber, owners: readonly Subscriber[], avps: readonly Avp[]): Avp[] {
    const server = this.serverOf(owners);
    if (server)
      return wantsCapabilities(avps) ? this.reselect(subscriber, owners) : [SUCCESS, Cx.ServerName.of(server)];
    return Cx.OriginatingRequest.in(avps) !== undefined || owners.some(mayHaveUnregisteredServices)
      ? [experimental(CxResultCode.DIAMETER_UNREGISTERED_SERVICE), ...capabilitiesOf(subscriber)]
      : [experimental(CxResultCode.DIAMETER_ERROR_IDENTITY_NOT_REGISTERED)];
  }

  /** 6.3.1: the answer to a challenge must reach the S-CSCF that made it. */
  multimediaAuth({ privateIdentity }: Subscriber, avps: readonly Avp[]): void {
    const server = Cx.ServerName.in(avps);
    if (server) this.authenticating.set(privateIdentity, server);
  }

  /** 6.1.2.1. `userData` is what an answer that succeeds says of the subscriber. */
  serverAssignment(
    { privateIdentity, aka, bearer }: Subscriber,
    owners: readonly Subscriber[],
    avps: readonly Avp[],
    userData: () => Avp[],
  ): Avp[] {
    const type = Cx.ServerAssignmentType.in(avps) ?? NO_ASSIGNMENT;
    const serverName = Cx.ServerName.in(avps) ?? '';
    const stored = this.state.get(privateIdentity);
    const user = Base.UserName.of(privateIdentity);
    const restores = supportsFeature(avps, Feature.IMSRestorationInd);
    if (type === NO_ASSIGNMENT) {
      return this.serverOf(owners) === serverName
        ? [SUCCESS, user, ...userData(), ...(restores ? this.restorationOf(owners) : [])]
        : [Base.ResultCode.of(ResultCode.DIAMETER_UNABLE_TO_COMPLY)];
    }
    if (FAILED_AUTHENTICATIONS.includes(type)) {
      // The registration state stays. Only a user who is not registered loses the name that the MAR stored.
      if (this.authenticating.get(privateIdentity) === serverName) this.authenticating.delete(privateIdentity);
      return [SUCCESS, user];
    }
    const mayTakeOver =
      this.reassignable.has(privateIdentity) || this.authenticating.get(privateIdentity) === serverName;
    if (stored.serverName && stored.serverName !== serverName && !mayTakeOver)
      return [
        experimental(CxResultCode.DIAMETER_ERROR_IDENTITY_ALREADY_REGISTERED),
        Cx.ServerName.of(stored.serverName),
      ];
    if ((Cx.SarFlags.in(avps) ?? 0) & PCSCF_RESTORATION_INDICATION) {
      // TS 23.380 5.4.2: only a user with a SIM has an MME or SGSN to tell.
      if (!aka && !bearer) return [experimental(CxResultCode.DIAMETER_ERROR_SERVING_NODE_FEATURE_UNSUPPORTED)];
      this.state.update(privateIdentity, { restoration: undefined });
    }
    this.reassignable.delete(privateIdentity);
    this.authenticating.delete(privateIdentity);
    if (DEREGISTRATIONS.includes(type)) {
      this.state.update(privateIdentity, { serverName: '', restoration: undefined });
      return [SUCCESS, user];
    }

    const addsFlow = type === REGISTRATION && Cx.MultipleRegistrationIndication.in(avps) === 1;
    const kept = restores && (type === UNREGISTERED_USER || addsFlow) ? this.restorationOf(owners) : [];
    if (kept.length > 0) {
      this.state.update(privateIdentity, { serverName });
      return [experimental(CxResultCode.DIAMETER_ERROR_IN_ASSIGNMENT_TYPE), user, ...userData(), ...kept];
    }
    const backup = type === REGISTRATION || type === RE_REGISTRATION ? Cx.ScscfRestorationInfo.in(avps) : undefined;
    this.state.update(privateIdentity, { serverName, restoration: backup && encodeAvps(backup).toString('base64') });
    const registered = owners.filter((owner) => this.state.get(owner.privateIdentity).restoration);
    const names = registered.map((owner) => Base.UserName.of(owner.privateIdentity));
    return [
      SUCCESS,
      user,
      ...userData(),
      ...(restores && names.length > 1 ? [Cx.AssociatedRegisteredIdentities.of(names)] : []),
    ];
  }

  private reselect(subscriber: Subscriber, owners: readonly Subscriber[]): Avp[] {
    for (const { privateIdentity } of owners) this.reassignable.add(privateIdentity);
    return [SUCCESS, ...capabilitiesOf(subscriber)];
  }

  private serverOf(owners: readonly Subscriber[]): string | undefined {
    return owners.map(({ privateIdentity }) => this.state.get(privateIdentity).serverName).find(Boolean);
  }

  private restorationOf(owners: readonly Subscriber[]): Avp[] {
    return owners.flatMap(({ privateIdentity }) => {
      const { serverName, restoration } = this.state.get(privateIdentity);
      return serverName && restoration
        ? Cx.ScscfRestorationInfo.of(decodeAvps(Buffer.from(restoration, 'base64')))
        : [];
    });
  }
}
