/** Picks a share of what it is asked about. Unlike a random draw, it is exact over few requests too. */
export class Quota {
  private owed = 0.5;

  picks(share: number): boolean {
    this.owed += Math.min(share, 1);
    if (this.owed < 1) return false;
    this.owed--;
    return true;
  }
}
