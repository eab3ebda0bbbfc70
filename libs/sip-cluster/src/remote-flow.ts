import type { FlowDescription } from '@cordboard/contracts';
import { type Flow, isReliable, type Listener, type SocketAddress } from '@cordboard/sip';

/** The way to the gateways that hold the sockets. */
export interface FlowHolders {
  hasClosed(description: FlowDescription): boolean;
  sendThroughHolder(flow: RemoteFlow, message: Buffer): void;
  keepOpen(description: FlowDescription, forMs: number): void;
  watch(description: FlowDescription, action: () => void): () => void;
}

export const udpIdOf = (listener: Listener, { address, port }: SocketAddress): string =>
  `${listener.address}/${listener.port} ${address} ${port}`;

/** A flow whose socket another gateway holds. */
export class RemoteFlow implements Flow {
  readonly id: string;
  readonly remote: SocketAddress;
  readonly certifiedNames: readonly string[];

  constructor(
    private readonly holders: FlowHolders,
    readonly listener: Listener,
    readonly description: FlowDescription,
  ) {
    ({ id: this.id, certifiedNames: this.certifiedNames } = description);
    this.remote = { address: description.address, port: description.port };
  }

  get closed(): boolean {
    return isReliable(this) && this.holders.hasClosed(this.description);
  }

  send(bytes: Buffer): void {
    this.holders.sendThroughHolder(this, bytes);
  }

  keepOpen(forMs: number): void {
    this.holders.keepOpen(this.description, forMs);
  }

  whenClosed(action: () => void): () => void {
    return isReliable(this) ? this.holders.watch(this.description, action) : () => undefined;
  }

  towards(remote: SocketAddress): Flow {
    const id = udpIdOf(this.listener, remote);
    return new RemoteFlow(this.holders, this.listener, { ...this.description, ...remote, id });
  }
}
