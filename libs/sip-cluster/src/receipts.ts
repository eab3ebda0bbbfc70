import type { Flow } from '@cordboard/sip';
import type { Mesh } from './mesh';

/** A message beyond this limit is relayed without a receipt. */
const MAX_KEPT_BYTES = 32 * 2 ** 20;

interface Kept {
  readonly to: string;
  readonly bytes: Buffer;
  readonly flow: Flow;
}

/**
 * No sender repeats what came over a connection. So such a message is kept until the gateway to which it was relayed
 * sends a receipt, and is steered again if that gateway dies first.
 */
export class Receipts {
  private readonly kept = new Map<number, Kept>();
  private keptBytes = 0;
  private lastNumber = 0;

  constructor(mesh: Mesh, steerAgain: (bytes: Buffer, flow: Flow) => void) {
    mesh.on('taken', ({ taken }) => this.forget(taken));
    mesh.onLoss((instance, died) => {
      for (const [number, { to, bytes, flow }] of [...this.kept]) {
        if (to !== instance) continue;
        this.forget(number);
        if (died) steerAgain(bytes, flow);
      }
    });
  }

  /** Keeps a message. Returns the number of the receipt to ask for, or 0 if there is no room. */
  expect(to: string, bytes: Buffer, flow: Flow): number {
    if (this.keptBytes + bytes.length > MAX_KEPT_BYTES) return 0;
    this.keptBytes += bytes.length;
    this.kept.set(++this.lastNumber, { to, bytes: Buffer.from(bytes), flow });
    return this.lastNumber;
  }

  private forget(number: number): void {
    this.keptBytes -= this.kept.get(number)?.bytes.length ?? 0;
    this.kept.delete(number);
  }
}
