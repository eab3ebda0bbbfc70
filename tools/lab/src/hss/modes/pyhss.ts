import { randomBytes } from 'node:crypto';
import { Cx, CX_PREAMBLE, CxCommand, CxResultCode, experimentalResult as experimental } from '@cordboard/cx';
import { type Avp, Base, type DiameterMessage, type Identity, messageLength, ResultCode } from '@cordboard/diameter';
import type { Subscriber } from '../../subscribers';
import type { CxProcedures } from '../cx-procedures';
import { profileXml } from '../profile-xml';
import { authItemFor, type HssMode, isRegistering, SUCCESS, vectorAnswer } from './mode';

const SH_APPLICATION = 16_777_217;
const DE_REGISTRATION = 1;
const PASSWORD_SCHEME = 'Digest-MD5';
/** Its SAA for a user whom it does not know. */
const MISSING_AVP = 5005;
const UNKNOWN = [experimental(CxResultCode.DIAMETER_ERROR_USER_UNKNOWN)];

const imsiOf = (name: string): string => name.split('@')[0] ?? '';
/** Parameters stay in, so an identity that has any is unknown. */
const userPartOf = (identity: string): string => imsiOf(identity).slice('sip:'.length);

/** The habits of PyHSS 2.0. It finds a user by one identity of a request, and never checks the other. */
export class PyHssMode implements HssMode {
  private readonly byImsi = new Map<string, Subscriber>();
  private readonly byUserPart = new Map<string, Subscriber>();
  private readonly serverNames = new Map<string, string>();

  constructor(
    private readonly standard: CxProcedures,
    private readonly realm: string,
  ) {}

  add(subscriber: Subscriber): Subscriber | undefined {
    const old = this.remove(subscriber.privateIdentity);
    this.standard.add(subscriber);
    for (const identity of subscriber.publicIdentities) this.byUserPart.set(this.keyOf(identity), subscriber);
    this.byImsi.set(imsiOf(subscriber.privateIdentity), subscriber);
    return old;
  }

  remove(privateIdentity: string): Subscriber | undefined {
    const old = this.standard.remove(privateIdentity);
    for (const identity of old?.publicIdentities ?? []) this.byUserPart.delete(this.keyOf(identity));
    this.byImsi.delete(imsiOf(privateIdentity));
    return old;
  }

  answer(request: DiameterMessage): Avp[] | undefined {
    const { command, avps } = request;
    const name = Base.UserName.in(avps) ?? '';
    const named = name.includes('@') ? this.byImsi.get(imsiOf(name)) : undefined;
    const owner = this.byUserPart.get(this.keyOf(Cx.PublicIdentity.in(avps) ?? ''));
    const procedures: Record<number, () => Avp[]> = {
      [CxCommand.userAuthorization]: () => (named ? this.userAuthorization(named, avps) : UNKNOWN),
      [CxCommand.multimediaAuth]: () => {
        if (!name.includes('@')) throw new Error('the User-Name has no domain');
        return named ? vectorAnswer(request, this.authItem(request, named)) : UNKNOWN;
      },
      [CxCommand.serverAssignment]: () => (owner ? this.serverAssignment(owner, avps) : [experimental(MISSING_AVP)]),
      [CxCommand.locationInfo]: () => (owner ? [SUCCESS, this.serverOrPool(owner)] : UNKNOWN),
    };
    const answer = procedures[command]?.();
    return answer && [...CX_PREAMBLE, ...answer];
  }

  /** A handler that fails sends nothing, and a failing SAA or LIA goes out as Sh. */
  rewriteAnswer(answer: DiameterMessage): DiameterMessage | undefined {
    const result = Base.ResultCode.in(answer.avps);
    if (result === ResultCode.DIAMETER_UNABLE_TO_COMPLY) return undefined;
    const asSh =
      !result && (answer.command === CxCommand.serverAssignment || answer.command === CxCommand.locationInfo);
    return asSh ? { ...answer, application: SH_APPLICATION } : answer;
  }

  destinationHost({ host }: Identity): string {
    if (!/[is]cscf/i.test(host)) throw new Error(`PyHSS does not take ${host} for a CSCF`);
    return `${host}:6060`;
  }

  terminated(privateIdentity: string): Avp[] {
    this.serverNames.delete(privateIdentity);
    const name = `${imsiOf(privateIdentity)}@epc.${this.realm}`;
    return [Base.UserName.of(name), Cx.PublicIdentity.of(`sip:${name}`)];
  }

  protected keyOf(identity: string): string {
    return userPartOf(identity).replace(/^\+/, '');
  }

  /** It always names an S-CSCF: where none is assigned, one from its pool. */
  private serverOrPool({ privateIdentity }: Subscriber): Avp {
    return Cx.ServerName.of(this.serverNames.get(privateIdentity) ?? `sip:scscf.${this.realm}`);
  }

  private userAuthorization(subscriber: Subscriber, avps: readonly Avp[]): Avp[] {
    const server = this.serverOrPool(subscriber);
    if (!this.serverNames.has(subscriber.privateIdentity))
      return [experimental(CxResultCode.DIAMETER_FIRST_REGISTRATION), server];
    if (Cx.UserAuthorizationType.in(avps) !== DE_REGISTRATION)
      return [experimental(CxResultCode.DIAMETER_SUBSEQUENT_REGISTRATION), server];
    // Before anyone has authenticated the request.
    this.serverNames.delete(subscriber.privateIdentity);
    return [SUCCESS, server];
  }

  /** AKAv1 for every scheme but its own for passwords, where the password is the SIM key in hex. */
  private authItem(request: DiameterMessage, subscriber: Subscriber): readonly Avp[] {
    const scheme = Cx.SipAuthenticationScheme.in(Cx.SipAuthDataItem.in(request.avps));
    const password = subscriber.password ?? (scheme === PASSWORD_SCHEME ? subscriber.aka?.k : undefined);
    const item = password
      ? [
          Cx.SipAuthenticationScheme.of(PASSWORD_SCHEME),
          Cx.SipAuthenticate.of(randomBytes(16)),
          Cx.SipAuthorization.of(Buffer.from(password)),
        ]
      : authItemFor(this.standard, request, subscriber);
    if (!item) throw new Error('the resynchronisation is not genuine');
    return item;
  }

  private serverAssignment(subscriber: Subscriber, avps: readonly Avp[]): Avp[] {
    const { privateIdentity } = subscriber;
    if (isRegistering(avps)) this.serverNames.set(privateIdentity, Cx.ServerName.in(avps) ?? '');
    else this.serverNames.delete(privateIdentity);
    // It renders a template with comments and indentation, whose PrivateID is in another domain.
    const xml = profileXml({ ...subscriber, privateIdentity: `${imsiOf(privateIdentity)}@epc.${this.realm}` })
      .replaceAll('><', '>\n    <')
      .replace('<IMSSubscription>', '<!-- A template -->\n$&');
    return [SUCCESS, Base.UserName.of(privateIdentity), Cx.UserData.of(Buffer.from(xml))];
  }
}

/** PyHSS 1.0 keeps the plus of a number, and takes each read from the socket for one message. */
export class PyHss1Mode extends PyHssMode {
  rewriteInput(chunk: Buffer): Buffer {
    return chunk.subarray(0, messageLength(chunk));
  }

  protected override keyOf(identity: string): string {
    return userPartOf(identity);
  }
}
