import { CaptureSubjects, MAX_TRACES } from '@cordboard/capture';
import type { TraceRequest, TraceResponse } from '@cordboard/contracts';
import { recorded } from '../actions';
import type { Ports } from '../ports';
import { ApiError, type Caller, InvalidArgument } from '../transport/api';
import { resolve, type Resolved, tracedMeanings } from './identities';
import { type Bounds, TraceSession } from './session';

const MIB = 2 ** 20;

function boundsOf({ seconds, maxMessages, maxBytes }: TraceRequest): Bounds {
  const bound = (given: number, usual: number, most: number, unit: string): number => {
    if (given > most) throw new InvalidArgument(`a trace can take ${most} ${unit} at most`);
    return given || usual;
  };
  return {
    seconds: bound(seconds, 300, 3600, 'seconds'),
    maxMessages: bound(maxMessages, 10_000, 50_000, 'messages'),
    maxBytes: bound(maxBytes, 16 * MIB, 32 * MIB, 'bytes'),
  };
}

/** The traces of this replica. */
export class Traces {
  private readonly sessions = new Set<TraceSession>();

  constructor(private readonly ports: Ports) {
    ports.nats.subscribe(CaptureSubjects.hello, { callback: () => this.sessions.forEach((one) => one.renew()) });
  }

  /** Nothing is captured until it is noted who asks. */
  async *run(request: TraceRequest, caller: Caller, gone: AbortSignal): AsyncIterable<TraceResponse> {
    const { ports } = this;
    const [bounds, meanings] = [boundsOf(request), tracedMeanings(request.subscriber, ports.settings)];
    const lookUp = (): Promise<Resolved> => resolve(ports, meanings);
    const who = await lookUp();
    if (this.sessions.size >= MAX_TRACES)
      throw new ApiError('RESOURCE_EXHAUSTED', `${MAX_TRACES} traces are running; end one first`);
    const session = new TraceSession(ports.nats, bounds, who, lookUp);
    this.sessions.add(session);
    try {
      // History names a subscriber only by their set, so that erasing it leaves no identity behind.
      if (who.setIds.length === 0) ports.log.info({ actor: caller.user.name, subscriber: meanings.keys[0] }, 'trace');
      const outcome = `started for up to ${bounds.seconds} s${who.setIds.length > 0 ? '' : ', for an unknown subscriber'}`;
      await recorded(ports, caller, { kind: 'trace', setIds: who.setIds }, async () => outcome, String);
      yield* session.run(gone);
    } finally {
      this.sessions.delete(session);
    }
  }
}
