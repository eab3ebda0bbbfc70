import { isIP } from 'node:net';

export interface Address {
  readonly address: string;
  readonly port: number;
}

const FIRST_EPHEMERAL = 32_768;
const EPHEMERAL = 28_000;

export const systemError = (syscall: string, code: string, { address, port }: Address) =>
  Object.assign(new Error(`${syscall} ${code} ${address}:${port}`), { syscall, code, address, port });

export const numeric = (host = 'localhost') => (host === 'localhost' ? '127.0.0.1' : host);
export const isLoopback = (address: string) => address === '::1' || (isIP(address) === 4 && address.startsWith('127.'));
export const familyOf = (address: string) => (address.includes(':') ? 'IPv6' : 'IPv4');
export const wildcardOf = (address: string) => (address.includes(':') ? '::' : '0.0.0.0');

/** The address from which a socket that is bound to `own` reaches `remote`. */
export const sourceFor = (own: string | undefined, remote: string) =>
  own && own !== wildcardOf(own) ? own : remote.includes(':') ? '::1' : '127.0.0.1';

/** The ports of one protocol, on a machine that has only loopback. */
export class Ports<Socket> {
  private readonly bound = new Map<number, Map<string, Socket>>();
  private lent = 0;

  ephemeral() {
    for (;;) {
      const port = FIRST_EPHEMERAL + (this.lent++ % EPHEMERAL);
      if (!this.bound.has(port)) return port;
    }
  }

  /** Throws as the system does. */
  bind(syscall: string, wanted: Address, socket: Socket): Address {
    const [address, port] = [wanted.address, wanted.port || this.ephemeral()];
    const wildcard = wildcardOf(address);
    if (address !== wildcard && !isLoopback(address)) throw systemError(syscall, 'EADDRNOTAVAIL', wanted);
    const sharing = this.bound.get(port) ?? new Map<string, Socket>();
    const clashes = (other: string) => other === address || other === wildcard || wildcardOf(other) === address;
    if ([...sharing.keys()].some(clashes)) throw systemError(syscall, 'EADDRINUSE', wanted);
    this.bound.set(port, sharing.set(address, socket));
    return { address, port };
  }

  free({ address, port }: Address) {
    const sharing = this.bound.get(port);
    if (sharing?.delete(address) && sharing.size === 0) this.bound.delete(port);
  }

  find({ address, port }: Address) {
    const sharing = this.bound.get(port);
    return sharing?.get(address) ?? sharing?.get(wildcardOf(address));
  }
}
