import { randomInt } from 'node:crypto';
import { CxOutcome, type CxResult } from '@cordboard/contracts';
import {
  type Avp,
  Base,
  Command,
  Cx,
  CX_APPLICATION,
  CX_PREAMBLE,
  describeOversize,
  DiameterFormatError,
  type DiameterMessage,
  DiameterRouter,
  type Identity,
  type PeerTable,
} from '@cordboard/diameter';
import { messageOf } from '@cordboard/errors';
import { failure } from './answers';

export interface CxOptions {
  readonly local: Identity;
  /** Unset: the realm of the peer that is asked. */
  readonly destinationRealm?: string | undefined;
  readonly maxCachedRedirects: number;
}

/** Puts the base protocol's AVPs on Cx requests, and sends them. */
export class CxClient {
  private readonly router: DiameterRouter;
  private readonly origin: readonly Avp[];
  private readonly sessionPrefix: string;
  private sessions = 0;

  constructor(
    private readonly table: PeerTable,
    private readonly options: CxOptions,
  ) {
    const { host, realm } = options.local;
    this.router = new DiameterRouter(table, options.maxCachedRedirects);
    this.origin = [Base.OriginHost.of(host), Base.OriginRealm.of(realm)];
    // RFC 6733 8.8
    this.sessionPrefix = `${host};${randomInt(2 ** 32)}`;
  }

  get available(): boolean {
    return this.table.available;
  }

  /** What `read` makes of the answer; or why there is none. */
  async ask<Answer>(
    command: number,
    avps: readonly Avp[],
    read: (avps: readonly Avp[], redirectHost?: string) => Answer,
    timeoutMs: number,
    onLateAnswer?: (answer: DiameterMessage) => void,
  ): Promise<Answer | { result: CxResult }> {
    const session = Base.SessionId.of(`${this.sessionPrefix};${++this.sessions}`);
    let redirectHost: string | undefined;
    try {
      const answer = await this.router.request({
        command,
        application: CX_APPLICATION,
        user: Base.UserName.in(avps) ?? Cx.PublicIdentity.in(avps) ?? '',
        timeoutMs,
        onLateAnswer,
        onRedirect: ({ host, port, tls }) =>
          void (redirectHost = `${tls ? 'aaas' : 'aaa'}://${host.includes(':') ? `[${host}]` : host}:${port}`),
        avps: (peer, destinationHost) => [
          session,
          ...CX_PREAMBLE,
          ...this.origin,
          ...(destinationHost ? [Base.DestinationHost.of(destinationHost)] : []),
          Base.DestinationRealm.of(this.options.destinationRealm ?? peer.realm),
          ...avps,
        ],
      });
      if (!answer.oversized) return read(answer.avps, redirectHost);
      const outcome = command === Command.serverAssignment ? CxOutcome.TOO_MUCH_DATA : CxOutcome.FAILED;
      return { result: { outcome, detail: `the answer ${describeOversize(answer.oversized)}` } };
    } catch (error) {
      if (error instanceof DiameterFormatError) return { result: failure(`the answer is malformed: ${error.message}`) };
      return { result: { outcome: CxOutcome.UNREACHABLE, detail: messageOf(error) } };
    }
  }
}
