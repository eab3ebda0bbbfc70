import { Quota } from '../meters/quota';

/** RFC 7339 5.10.1, in the order of reduction. The first is category 1 of 7.2, and the others make up category 2. */
export type Category = 'new' | 'begun' | 'priority' | 'emergency';

/** The mix is that of about the last so many requests. */
const MIX_OF = 200;

/** RFC 7339 7.2: the requests that were meant for one server, by category. */
export class MessageMix {
  /** It starts from the 80 to 20 of the reference algorithm. */
  private readonly categories = new Map<Category, { count: number; quota: Quota }>([
    ['new', { count: 16, quota: new Quota() }],
    ['begun', { count: 4, quota: new Quota() }],
    ['priority', { count: 0, quota: new Quota() }],
    ['emergency', { count: 0, quota: new Quota() }],
  ]);
  private all = 20;

  /** Counts a request, and says whether it is lost. A category loses only what all of those before it cannot make up. */
  loses(category: Category, percent: number): boolean {
    if (this.all >= MIX_OF) {
      for (const one of this.categories.values()) one.count /= 2;
      this.all /= 2;
    }
    let owed = (++this.all * percent) / 100;
    for (const [name, one] of this.categories) {
      if (name !== category) owed -= one.count;
      else return one.quota.picks(Math.max(owed, 0) / ++one.count);
    }
    return false;
  }
}
