import { randomInt } from 'node:crypto';
import type { Avp } from '../codec/avp';
import type { DiameterMessage } from '../codec/message';
import type { Application } from '../dictionary/application';
import { Base } from '../dictionary/base';
import type { Identity } from '../peers/capabilities';
import type { PeerTable } from '../peers/peer-table';
import type { OutgoingRequest } from './delivery';
import { DiameterRouter } from './router';

export interface ClientOptions {
  readonly local: Identity;
  /** Unset: the realm of the peer that is asked. */
  readonly destinationRealm?: string | undefined;
  readonly maxCachedRedirects: number;
}

export interface ClientRequest extends Omit<OutgoingRequest, 'avps'> {
  readonly sessionId: string;
  /** Those of the command alone. */
  readonly avps: readonly Avp[];
}

/** Sends the requests of one application, each with its session, origin and destination: RFC 6733 6.1.1. */
export class DiameterClient {
  private readonly router: DiameterRouter;
  private readonly origin: readonly Avp[];
  private readonly sessionPrefix: string;
  private sessions = 0;

  constructor(
    table: PeerTable,
    private readonly application: Application,
    private readonly options: ClientOptions,
  ) {
    const { host, realm } = options.local;
    this.router = new DiameterRouter(table, application, options.maxCachedRedirects);
    this.origin = [Base.OriginHost.of(host), Base.OriginRealm.of(realm)];
    this.sessionPrefix = `${host};${randomInt(2 ** 32)}`;
  }

  /** RFC 6733 8.8. */
  newSessionId(): string {
    return `${this.sessionPrefix};${++this.sessions}`;
  }

  /** Rejects with the reason if no answer comes. */
  request({ sessionId, avps, ...delivery }: ClientRequest): Promise<DiameterMessage> {
    const session = Base.SessionId.of(sessionId);
    const addressed: OutgoingRequest['avps'] = (peer, destinationHost) => [
      session,
      ...this.application.requestAvps,
      ...this.origin,
      ...(destinationHost ? [Base.DestinationHost.of(destinationHost)] : []),
      Base.DestinationRealm.of(this.options.destinationRealm ?? peer.realm),
      ...avps,
    ];
    return this.router.request({ ...delivery, avps: addressed });
  }
}
