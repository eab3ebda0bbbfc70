import {
  type CommandOutcome,
  type DeregisterRequest,
  RemovalReason,
  type UpdateProfileRequest,
} from '@cordboard/contracts';
import {
  type Avp,
  Base,
  describeOversize,
  type DiameterMessage,
  Flags,
  ResultCode,
  ResultCodeError,
} from '@cordboard/diameter';
import { LRUCache } from 'lru-cache';
import { readUserData } from './answers';
import { CX_PREAMBLE } from './application';
import { Cx, CxCommand, cxDictionary, CxResultCode, experimentalResult, ReasonCode } from './dictionary';
import type { UserOrder } from './user-order';

export interface Registrar {
  deregister(request: DeregisterRequest): Promise<CommandOutcome>;
  updateProfile(request: UpdateProfileRequest): Promise<CommandOutcome>;
}

/** TS 29.228 6.1.3.1. REMOVE_S-CSCF is for a user whom the HSS takes to be unregistered, so one who is must register again. */
const REASONS: Record<number, RemovalReason> = {
  [ReasonCode.PERMANENT_TERMINATION]: RemovalReason.REJECTED,
  [ReasonCode.NEW_SERVER_ASSIGNED]: RemovalReason.MOVED,
  [ReasonCode.SERVER_CHANGE]: RemovalReason.DEACTIVATED,
  [ReasonCode.REMOVE_S_CSCF]: RemovalReason.DEACTIVATED,
};

/** TS 29.228 6.2.2.1: the HSS then has another S-CSCF selected. */
class TooMuchData extends ResultCodeError {
  constructor(message: string) {
    super(CxResultCode.DIAMETER_ERROR_TOO_MUCH_DATA, message);
  }

  override get avps(): Avp[] {
    return [experimentalResult(this.resultCode), Base.ErrorMessage.of(this.message)];
  }
}

const associatedIn = (avps: readonly Avp[]): string[] => Base.UserName.allIn(Cx.AssociatedIdentities.in(avps) ?? []);

const result = (code: number): Avp => Base.ResultCode.of(code);

async function terminateRegistration(registrar: Registrar, user: string, avps: readonly Avp[]): Promise<Avp[]> {
  const code = cxDictionary.required(Cx.ReasonCode, cxDictionary.required(Cx.DeregistrationReason, avps));
  const reason = REASONS[code];
  if (!reason) throw cxDictionary.invalidValue(Cx.ReasonCode.of(code));
  const associated = associatedIn(avps);
  const selection = { privateIdentities: [user, ...associated], publicIdentities: Cx.PublicIdentity.allIn(avps) };
  // The other reasons take the S-CSCF from the identity, and so from each device that shares it.
  const everyDevice = code !== ReasonCode.PERMANENT_TERMINATION;
  const { affected, spared, fault } = await registrar.deregister({
    user: selection,
    reason,
    fromHss: true,
    everyDevice,
  });
  const partly = affected > 0 ? ResultCode.DIAMETER_LIMITED_SUCCESS : ResultCode.DIAMETER_UNABLE_TO_COMPLY;
  return [
    result(spared.length > 0 || fault ? partly : ResultCode.DIAMETER_SUCCESS),
    ...(associated.length > 0 ? [Cx.AssociatedIdentities.of(associated.map((name) => Base.UserName.of(name)))] : []),
    ...spared.map(({ privateIdentity, publicIdentity }) =>
      Cx.IdentityWithEmergencyRegistration.of([
        Base.UserName.of(privateIdentity),
        Cx.PublicIdentity.of(publicIdentity),
      ]),
    ),
  ];
}

/** TS 29.228 6.2.2.1. The new digest data is not passed on: each challenge fetches its own. */
async function pushProfile(registrar: Registrar, privateIdentity: string, avps: readonly Avp[]): Promise<Avp[]> {
  const credentialsChanged = Cx.SipAuthDataItem.in(avps) !== undefined;
  const { affected, fault, tooMuchData } = await registrar.updateProfile({
    privateIdentity,
    userData: readUserData(avps),
    credentialsChanged,
  });
  if (tooMuchData) return [experimentalResult(CxResultCode.DIAMETER_ERROR_TOO_MUCH_DATA)];
  if (fault) return [experimentalResult(CxResultCode.DIAMETER_ERROR_NOT_SUPPORTED_USER_DATA)];
  return [
    affected > 0 ? result(ResultCode.DIAMETER_SUCCESS) : experimentalResult(CxResultCode.DIAMETER_ERROR_USER_UNKNOWN),
  ];
}

const PROCEDURES = new Map<number, typeof pushProfile>([
  [CxCommand.registrationTermination, terminateRegistration],
  [CxCommand.pushProfile, pushProfile],
]);

/** RTR and PPR, answered once the registrar has committed the change. */
export class HssRequests {
  /** RFC 6733 3: an end-to-end id is unique for four minutes. */
  private readonly answered = new LRUCache<string, Avp[]>({
    max: 10_000,
    ttl: 240_000,
    maxSize: 16 * 1024 * 1024,
    sizeCalculation: (avps, key) => avps.reduce((sum, { data }) => sum + data.length, key.length),
  });

  constructor(
    private readonly registrar: Registrar,
    private readonly order: UserOrder,
  ) {}

  /** Undefined for any other command. Destination-Host is not checked: every replica serves every user. */
  async answer({ command, flags, endToEnd, avps, oversized }: DiameterMessage): Promise<Avp[] | undefined> {
    const procedure = PROCEDURES.get(command);
    if (!procedure) return undefined;
    if (oversized) {
      const cause = `the request for ${Base.UserName.in(avps) ?? 'nobody'} ${describeOversize(oversized)}`;
      throw command === CxCommand.pushProfile
        ? new TooMuchData(cause)
        : new ResultCodeError(ResultCode.DIAMETER_UNABLE_TO_COMPLY, cause);
    }
    cxDictionary.check(avps);
    for (const kind of [Base.SessionId, Base.OriginRealm]) cxDictionary.required(kind, avps);
    const key = `${endToEnd} ${cxDictionary.required(Base.OriginHost, avps)}`;
    const user = cxDictionary.required(Base.UserName, avps);
    if (!user) throw cxDictionary.invalidValue(Base.UserName.of(user));
    return this.order.inTurn([user, ...associatedIn(avps)], async () => {
      // Done twice, an RTR would end a registration that was made in between.
      const earlier = flags & Flags.retransmitted ? this.answered.get(key) : undefined;
      const answer = earlier ?? [...CX_PREAMBLE, ...(await procedure(this.registrar, user, avps))];
      this.answered.set(key, answer);
      return answer;
    });
  }
}
