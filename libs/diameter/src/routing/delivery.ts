import { type Avp, DiameterFormatError } from '../codec/avp';
import { type DiameterMessage, nextEndToEnd } from '../codec/message';
import { Base, ResultCode } from '../dictionary/base';
import type { Identity } from '../peers/capabilities';
import type { DiameterUri } from '../peers/diameter-uri';
import type { DiameterPeer } from '../peers/peer';
import { AnswerTimeout, type OnLateAnswer, TooManyPending } from '../peers/pending-requests';

export interface OutgoingRequest {
  readonly command: number;
  /** Whom it is about, for the cache of redirects. */
  readonly user: string;
  /** For all attempts together. */
  readonly timeoutMs: number;
  /** `destinationHost` is set after a redirect. */
  avps(peer: Identity, destinationHost: string | undefined): readonly Avp[];
  /** Told of each peer that it is sent to. */
  readonly onSend?: ((peer: DiameterPeer) => void) | undefined;
  /** Told of the host that a redirect has led to, once it has answered. */
  onRedirect?(host: DiameterUri): void;
  /** Told of an answer that comes after its time, or after that of another peer. The request has taken effect only then. */
  readonly onLateAnswer?: OnLateAnswer | undefined;
}

export interface Route {
  readonly peer: DiameterPeer;
  readonly destinationHost?: string | undefined;
}

export interface Delivered {
  readonly answer: DiameterMessage;
  readonly peer: DiameterPeer;
}

const TRY_ANOTHER = new Set<number | undefined>([
  ResultCode.DIAMETER_UNABLE_TO_DELIVER,
  ResultCode.DIAMETER_REALM_NOT_SERVED,
  ResultCode.DIAMETER_TOO_BUSY,
  ResultCode.DIAMETER_LOOP_DETECTED,
  ResultCode.DIAMETER_APPLICATION_UNSUPPORTED,
]);

export const isUndelivered = ({ avps }: DiameterMessage): boolean => TRY_ANOTHER.has(Base.ResultCode.in(avps));

/** One request on its way, with failover: RFC 6733 5.5.4. */
export class Delivery {
  private readonly endToEnd = nextEndToEnd();
  private deadline: number;
  /** Attempts that a peer may have acted on without our knowing. */
  private unanswered = 0;

  constructor(
    private readonly application: number,
    private readonly request: OutgoingRequest,
  ) {
    this.deadline = performance.now() + request.timeoutMs;
  }

  get remainingMs(): number {
    return Math.ceil(this.deadline - performance.now());
  }

  /**
   * Takes the next route when an attempt fails, when its peer turns suspect, or when half of the time left has passed.
   * A slow attempt is not given up for that: the first answer wins. `next` gives each route once.
   */
  over(next: () => Route | undefined, noRoute: string): Promise<Delivered> {
    return new Promise((resolve, reject) => {
      let [active, settled] = [0, false];
      let last: Delivered | Error | undefined;
      const advance = (): void => {
        if (settled) return;
        const route = this.remainingMs > 0 ? next() : undefined;
        if (route) void attempt(route);
        else if (active > 0) return;
        else if (last && !(last instanceof Error)) resolve(last);
        else reject(last ?? (this.remainingMs > 0 ? new Error(noRoute) : new AnswerTimeout(this.request.timeoutMs)));
      };
      const attempt = async (route: Route): Promise<void> => {
        active++;
        try {
          last = { answer: await this.send(route, advance), peer: route.peer };
          if (!isUndelivered(last.answer)) {
            if (settled) this.request.onLateAnswer?.(last.answer);
            settled = true;
            resolve(last);
          }
        } catch (error) {
          // Timers may fire a little early, and a request that has no time left must not go out.
          if (error instanceof AnswerTimeout) this.deadline = 0;
          last = error instanceof AnswerTimeout ? new AnswerTimeout(this.request.timeoutMs) : (error as Error);
        }
        active--;
        advance();
      };
      advance();
    });
  }

  private async send({ peer, destinationHost }: Route, onDoubt: () => void): Promise<DiameterMessage> {
    const { connection } = peer;
    if (!connection?.remote) throw new Error(peer.description);
    const { command, timeoutMs, onLateAnswer } = this.request;
    const { application, endToEnd, remainingMs } = this;
    const avps = this.request.avps(connection.remote, destinationHost);
    this.request.onSend?.(peer);
    const overdue = setTimeout(() => {
      connection.probe(timeoutMs / 2);
      onDoubt();
    }, remainingMs / 2);
    const onSuspect = (): void => {
      clearTimeout(overdue);
      onDoubt();
    };
    try {
      const options = { endToEnd, retransmitted: this.unanswered++ > 0, onSuspect, onLateAnswer };
      const answer = await connection.request(command, application, avps, remainingMs, options);
      this.unanswered--;
      return answer;
    } catch (error) {
      if (error instanceof TooManyPending || error instanceof DiameterFormatError) this.unanswered--;
      throw error;
    } finally {
      clearTimeout(overdue);
    }
  }
}
