import {
  ChainToken,
  type Codec,
  encode,
  FlowToken,
  RecordRouteToken,
  ServiceRouteToken,
  SubscriptionToken,
} from '@cordboard/contracts';
import type { Keyring } from './keyring';

/** Tokens of one purpose, written as the user part of a SIP URI or as a tag. */
export class TokenKind<Content> {
  constructor(
    private readonly prefix: string,
    private readonly codec: Codec<Content>,
    private readonly keyring: Keyring,
  ) {}

  /** True if it looks like one, genuine or not. */
  claims(user: string): boolean {
    return user.startsWith(this.prefix);
  }

  issue(content: Content, boundTo = ''): string {
    return this.prefix + this.keyring.sign(this.prefix + boundTo, encode(this.codec, content)).toString('base64url');
  }

  read(user: string, boundTo = ''): Content | undefined {
    if (!this.claims(user)) return undefined;
    const text = user.slice(this.prefix.length);
    const bytes = Buffer.from(text, 'base64url');
    // The decoder skips what it does not know, so several texts could give these bytes. Only one is ours.
    const payload =
      bytes.toString('base64url') === text ? this.keyring.verify(this.prefix + boundTo, bytes) : undefined;
    return payload && this.codec.decode(payload);
  }
}

/** State that must return to us travels in the message, so that any replica can go on with it. */
export class Tokens {
  readonly serviceRoute: TokenKind<ServiceRouteToken>;
  readonly chain: TokenKind<ChainToken>;
  /** Bound to the Call-ID and the tags. */
  readonly recordRoute: TokenKind<RecordRouteToken>;
  readonly flow: TokenKind<FlowToken>;
  /** A To tag, bound to the Call-ID. */
  readonly subscription: TokenKind<SubscriptionToken>;

  constructor(keyring: Keyring) {
    this.serviceRoute = new TokenKind('sr-', ServiceRouteToken, keyring);
    this.chain = new TokenKind('odi-', ChainToken, keyring);
    this.recordRoute = new TokenKind('rr-', RecordRouteToken, keyring);
    this.flow = new TokenKind('flow-', FlowToken, keyring);
    this.subscription = new TokenKind('sub-', SubscriptionToken, keyring);
  }
}
