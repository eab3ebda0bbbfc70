import { once } from 'node:events';
import { connect, createServer, type Socket } from 'node:net';

/** Passes TCP connections on to a port of loopback, until it is told to go silent as a lost machine does. */
export class Relay {
  private readonly pairs = new Set<Socket[]>();
  private silent = false;
  private readonly server = createServer({ pauseOnConnect: true }, (near) => {
    const pair = [near, connect(this.target, '127.0.0.1')];
    this.pairs.add(pair);
    for (const socket of pair)
      socket
        .setNoDelay()
        .on('error', () => undefined)
        .on('close', () => this.pairs.has(pair) && !this.silent && this.end(pair));
    if (!this.silent) near.pipe(pair[1]).pipe(near);
  });

  private constructor(private readonly target: number) {}

  static async start(target: number) {
    const relay = new Relay(target);
    await once(relay.server.listen(0, '127.0.0.1'), 'listening');
    return relay;
  }

  get port() {
    return (this.server.address() as { port: number }).port;
  }

  /** The present connections carry nothing more, and nothing tells either end. New ones work. */
  abandon() {
    for (const pair of this.pairs)
      for (const socket of pair) {
        socket.unpipe().pause().removeAllListeners('close');
      }
  }

  /** The same for new ones too. */
  silence() {
    this.silent = true;
    this.abandon();
  }

  /** Closes the present connections, and lets new ones work. */
  mend() {
    this.silent = false;
    for (const pair of this.pairs) this.end(pair);
  }

  stop() {
    this.server.close();
    this.mend();
  }

  private end(pair: Socket[]) {
    this.pairs.delete(pair);
    for (const socket of pair) socket.destroy();
  }
}
