import { namesOf, type Subscriber } from '../lookup/lookup';

/** Whoever has the name that was typed, with their other names as they change. */
export class Watched {
  private readonly typed: readonly string[];
  private readonly namesBySet: Map<string, readonly string[]>;

  constructor({ typed, setIds, sets, tenures }: Subscriber, homeDomain: string) {
    const held = tenures.filter(({ until }) => !until).map(({ name }) => name);
    this.typed = typed;
    this.namesBySet = new Map([
      ...setIds.map((id) => [id, held] as const),
      ...sets.map(({ id, state }) => [id, namesOf(state, homeDomain)] as const),
    ]);
  }

  /** With the names that a set has after a commit. */
  follow(setId: string, names: readonly string[]): void {
    const hasTyped = (some: readonly string[] = []): boolean => some.some((name) => this.typed.includes(name));
    if (hasTyped(names)) this.namesBySet.set(setId, names);
    else if (hasTyped(this.namesBySet.get(setId))) this.namesBySet.delete(setId);
  }

  /** By the set if there is one, since another set may not yet have lost a name. */
  isConcerned(setId: string, names: readonly string[]): boolean {
    if (setId) return this.namesBySet.has(setId);
    return [this.typed, ...this.namesBySet.values()].some((own) => names.some((name) => own.includes(name)));
  }
}
