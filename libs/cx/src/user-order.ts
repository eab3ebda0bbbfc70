/** An HSS may change the domain of a private identity. */
const keyOf = (privateIdentity: string): string => privateIdentity.replace(/@.*/s, '').toLowerCase();

/**
 * What the HSS sends about one user takes effect in the order in which it came, though any registrar may get each
 * message. It holds only the users of the RTRs and PPRs that are being served, which the connections bound.
 */
export class UserOrder {
  private readonly last = new Map<string, Promise<unknown>>();

  /** Runs the work of an RTR or PPR after that of earlier ones. */
  inTurn<T>(privateIdentities: readonly string[], work: () => Promise<T>): Promise<T> {
    const keys = privateIdentities.map(keyOf);
    const result = Promise.all(keys.flatMap((key) => this.last.get(key) ?? [])).then(work);
    const over: Promise<unknown> = result
      .catch(() => undefined)
      .then(() => keys.forEach((key) => this.last.get(key) === over && this.last.delete(key)));
    for (const key of keys) this.last.set(key, over);
    return result;
  }

  /** For an SAA that has just come: what it must wait for, if anything. */
  before(privateIdentity: string): Promise<unknown> | undefined {
    return this.last.size > 0 ? this.last.get(keyOf(privateIdentity)) : undefined;
  }
}
