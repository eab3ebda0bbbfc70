import type { Flow } from '@cordboard/sip';
import type { Mesh } from './mesh';

/** Past it, one more is simply not covered. */
const MAX_KEPT_BYTES = 32 * 2 ** 20;

interface Kept {
  readonly to: string;
  readonly bytes: Buffer;
  readonly flow: Flow;
}

/** Nobody repeats what came over a connection, so it is kept until the gateway that it was passed to has taken it. */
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

  /** The number to ask for, or 0. */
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
