/** The delay that a cold start may add. A request still ends well within the time that the gateway gives it. */
const COLD_MS = 2000;
/** After so many requests of a kind, V8 has optimised the code that they run. */
const WARM_AFTER = 6000;

const kindOf = (method: string): 0 | 1 => (method === 'REGISTER' ? 0 : 1);

/**
 * The first requests of a new core cost about twice what later ones do. The queue that they leave is soon worked off,
 * so it is no overload. Registrations and other requests run different code, and each warm up their own.
 */
export class WarmUp {
  /** The part of each delay that is put down to the cold start. */
  allowanceMs = 0;
  private readonly admitted: [number, number] = [0, 0];
  private arrived: [number, number] = [0, 0];

  note(method: string, admitted: boolean): void {
    this.arrived[kindOf(method)]++;
    if (admitted) this.admitted[kindOf(method)]++;
  }

  /** By the mix of the requests since the last call. */
  adjust(): void {
    const [registrations, others] = this.arrived;
    if (registrations + others === 0) return;
    const coldness = (kind: 0 | 1): number => Math.max(1 - this.admitted[kind] / WARM_AFTER, 0);
    this.allowanceMs = (COLD_MS * (registrations * coldness(0) + others * coldness(1))) / (registrations + others);
    this.arrived = [0, 0];
  }
}
