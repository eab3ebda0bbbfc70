import {
  AKA_V1,
  akaPassword,
  authParam,
  computeHa1,
  digestResponse,
  parseAuthHeader,
  quote,
  randomHex,
  type SipRequest,
  toOctets,
} from '@cordboard/sip';
import { milenageFor, sqnBytes, xor } from '../milenage';
import type { Subscriber } from '../subscribers';

/** The phone's secret, and for AKA its USIM. */
export class Credentials {
  /** The highest sequence number that it has accepted. Set it higher to make the phone ask for resynchronisation. */
  sqn = 0;
  /** The version of AKA that it asks for. */
  algorithm = AKA_V1;

  constructor(
    private readonly subscriber: Subscriber,
    private readonly homeDomain: string,
  ) {}

  /** TS 24.229 5.1.1.2.1: the first REGISTER names the private identity. */
  introduce(): string[] {
    // With the bundled schemes the network knows who the phone is.
    if (this.subscriber.lines ?? this.subscriber.bearer) return [];
    const algorithm = this.subscriber.aka ? `, algorithm=${this.algorithm}` : '';
    return [`${this.start(this.homeDomain, `sip:${this.homeDomain}`, '')}, response=""${algorithm}`];
  }

  /** The Authorization for a challenge. */
  answer(challengeLine: string, request: SipRequest): string {
    const challenge = parseAuthHeader(challengeLine);
    const [realm = '', nonce = '', algorithm = 'MD5'] = ['realm', 'nonce', 'algorithm'].map((name) =>
      authParam(challenge, name),
    );
    const start = `${this.start(realm, request.target, nonce)}, algorithm=${algorithm}`;
    const { secret, auts } = this.secretFor(nonce, algorithm);
    if (!secret) return `${start}, response=""`;
    const input = {
      method: request.method,
      uri: request.target,
      nonce,
      qop: 'auth',
      nc: '00000001',
      cnonce: randomHex(8),
      body: request.body,
    };
    const response = digestResponse(computeHa1(this.subscriber.privateIdentity, realm, secret, algorithm), {
      ...input,
      algorithm,
    });
    return `${start}, response="${response}", qop=auth, nc=${input.nc}, cnonce="${input.cnonce}"${auts ? `, auts="${auts}"` : ''}`;
  }

  private start(realm: string, uri: string, nonce: string): string {
    return `Digest username=${quote(toOctets(this.subscriber.privateIdentity))}, realm=${quote(realm)}, uri="${uri}", nonce="${nonce}"`;
  }

  /** RFC 3310 3.3 and 3.4. No secret means that the network did not prove itself. */
  private secretFor(nonce: string, algorithm: string): { secret?: Buffer; auts?: string } {
    const { aka, password = '' } = this.subscriber;
    if (!aka) return { secret: Buffer.from(password) };
    const bytes = Buffer.from(nonce, 'base64');
    if (bytes.length < 32) return {};
    const [milenage, autn] = [milenageFor(aka, bytes.subarray(0, 16)), bytes.subarray(16, 32)];
    const sqn = xor(autn.subarray(0, 6), milenage.ak);
    if (!milenage.autn(sqn, autn.subarray(6, 8)).equals(autn)) return {};
    if (sqn.readUIntBE(0, 6) <= this.sqn)
      return { secret: Buffer.alloc(0), auts: milenage.auts(sqnBytes(this.sqn)).toString('base64') };
    this.sqn = sqn.readUIntBE(0, 6);
    return { secret: akaPassword(algorithm, milenage.res, milenage.ik, milenage.ck) };
  }
}
