/** Lets through so many a second, and a burst of a fifth of a second's worth. */
export class TokenBucket {
  private tokens = Infinity;
  private filledAt = 0;

  constructor(
    public perSecond: number,
    private readonly smallestBurst: number,
  ) {}

  take(now: number): boolean {
    if (this.perSecond === Infinity) return true;
    const depth = Math.max(this.perSecond / 5, this.smallestBurst);
    this.tokens = Math.min(this.tokens + (this.perSecond * (now - this.filledAt)) / 1000, depth);
    this.filledAt = now;
    return this.tokens >= 1 && this.tokens-- > 0;
  }
}
