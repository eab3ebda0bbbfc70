import { Cx, CX_PREAMBLE, CxCommand, CxResultCode, experimentalResult as experimental, Scheme } from '@cordboard/cx';
import { type Avp, Base, type DiameterMessage } from '@cordboard/diameter';
import { LRUCache } from 'lru-cache';
import type { Subscriber } from '../../subscribers';
import { type CxProcedures, userDataOf } from '../cx-procedures';
import { authItemFor, type HssMode, isRegistering, SUCCESS, vectorAnswer } from './mode';

/** All that Open5GS knows of a user's identities, it has learnt from requests since it started. */
interface Learnt {
  readonly privateIdentity: string;
  readonly identities: string[];
  domain: string;
  serverName: string;
}

/** Codes of the base protocol, which it sends as experimental results. */
const [INVALID_AVP_VALUE, MISSING_AVP] = [5004, 5005];
const MAX_IDENTITIES_EACH = 64;
const MAX_LEARNT = 200_000;
const SCHEMES = [Scheme.aka.toLowerCase(), 'unknown'];

const REQUIRED: Record<number, (typeof Cx.ServerName)[]> = {
  [CxCommand.userAuthorization]: [Base.UserName, Cx.PublicIdentity, Cx.VisitedNetworkIdentifier],
  [CxCommand.multimediaAuth]: [Base.UserName, Cx.PublicIdentity, Cx.ServerName],
  [CxCommand.serverAssignment]: [Cx.PublicIdentity, Cx.ServerName],
  [CxCommand.locationInfo]: [Cx.PublicIdentity],
};

/** The habits of the HSS of Open5GS. */
export class Open5gsMode implements HssMode {
  private readonly subscribers = new Map<string, Subscriber>();
  private readonly byPrivate = new Map<string, Learnt>();
  /** By the exact text of the identity. */
  private readonly byPublic = new LRUCache<string, Learnt>({ max: MAX_LEARNT });

  constructor(private readonly standard: CxProcedures) {}

  add(subscriber: Subscriber): Subscriber | undefined {
    this.subscribers.set(subscriber.privateIdentity, subscriber);
    return this.standard.add(subscriber);
  }

  remove(privateIdentity: string): Subscriber | undefined {
    this.subscribers.delete(privateIdentity);
    return this.standard.remove(privateIdentity);
  }

  answer(request: DiameterMessage): Avp[] | undefined {
    const values = REQUIRED[request.command]?.map((kind) => kind.in(request.avps));
    if (!values) return undefined;
    const fault = values.includes(undefined) ? MISSING_AVP : values.includes('') && INVALID_AVP_VALUE;
    return [...CX_PREAMBLE, ...(fault ? [experimental(fault)] : this.serve(request))];
  }

  private serve(request: DiameterMessage): Avp[] {
    const { command, avps } = request;
    const [name, identity = ''] = [Base.UserName.in(avps), Cx.PublicIdentity.in(avps)];
    if (command === CxCommand.userAuthorization) return this.userAuthorization(name ?? '', identity, avps);
    const user = this.byPublic.get(identity);
    if (command === CxCommand.locationInfo) {
      return user?.serverName
        ? [SUCCESS, Cx.ServerName.of(user.serverName)]
        : [experimental(CxResultCode.DIAMETER_SUCCESS_SERVER_NAME_NOT_STORED)];
    }
    // So a MAR fails unless a UAR came first.
    if (name !== undefined && name !== user?.privateIdentity)
      return [experimental(CxResultCode.DIAMETER_ERROR_IDENTITIES_DONT_MATCH)];
    const subscriber = user && this.subscribers.get(user.privateIdentity);
    if (!subscriber) return [experimental(CxResultCode.DIAMETER_ERROR_USER_UNKNOWN)];
    // Even a deregistration sets it.
    user.serverName = Cx.ServerName.in(avps) ?? '';
    return command === CxCommand.multimediaAuth
      ? this.multimediaAuth(request, subscriber)
      : this.serverAssignment(user, subscriber, avps);
  }

  /** The first user to ask for an identity keeps it. */
  private associate(user: Learnt, identity: string): void {
    if (this.byPublic.has(identity) || user.identities.length >= MAX_IDENTITIES_EACH) return;
    user.identities.push(identity);
    this.byPublic.set(identity, user);
  }

  private userAuthorization(privateIdentity: string, identity: string, avps: readonly Avp[]): Avp[] {
    if (!this.subscribers.has(privateIdentity)) return [experimental(CxResultCode.DIAMETER_ERROR_USER_UNKNOWN)];
    const user = this.byPrivate.get(privateIdentity) ?? { privateIdentity, identities: [], domain: '', serverName: '' };
    this.byPrivate.set(privateIdentity, user);
    user.domain = Cx.VisitedNetworkIdentifier.in(avps) ?? '';
    this.associate(user, identity);
    const server = this.byPublic.get(identity)?.serverName;
    return server
      ? [experimental(CxResultCode.DIAMETER_SUBSEQUENT_REGISTRATION), Cx.ServerName.of(server)]
      : [experimental(CxResultCode.DIAMETER_FIRST_REGISTRATION)];
  }

  private multimediaAuth(request: DiameterMessage, subscriber: Subscriber): Avp[] {
    const scheme = Cx.SipAuthenticationScheme.in(Cx.SipAuthDataItem.in(request.avps)) ?? 'Unknown';
    const item = SCHEMES.includes(scheme.toLowerCase()) && authItemFor(this.standard, request, subscriber);
    return item ? vectorAnswer(request, item) : [experimental(CxResultCode.DIAMETER_ERROR_AUTH_SCHEME_NOT_SUPPORTED)];
  }

  private serverAssignment(user: Learnt, subscriber: Subscriber, avps: readonly Avp[]): Avp[] {
    const answer = [SUCCESS, ...Base.UserName.allIn(avps).map((name) => Base.UserName.of(name))];
    if (!isRegistering(avps) || Cx.UserDataAlreadyAvailable.in(avps) === 1) return answer;
    for (const number of subscriber.publicIdentities.flatMap((uri) => /^tel:\+?(\d+)$/.exec(uri)?.[1] ?? [])) {
      this.associate(user, `sip:${number}@${user.domain}`);
      this.associate(user, `tel:${number}`);
    }
    // It takes the first identity for the one made from the IMSI. The lab's named users stay usable.
    const barred = user.identities.slice(0, 1).filter((uri) => !/^sip:[a-z]/i.test(uri));
    const shown = { publicIdentities: user.identities, barred, aliasGroups: [], serviceProfiles: [] };
    return [...answer, ...userDataOf({ ...subscriber, ...shown, chargingFunction: 'pcrf' })];
  }
}
