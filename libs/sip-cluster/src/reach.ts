import { GatewayState, type Presence } from '@cordboard/contracts';
import { LRUCache } from 'lru-cache';
import type { Mesh } from './mesh';

/** A gateway announces itself once a second. */
const HEARD_WITHIN_MS = 2500;
/** It has gone on announcing itself for so long without answering on a link. */
const UNLINKED_FOR_MS = 1500;

type Standing = Pick<Presence, 'instance' | 'links' | 'servingSince'>;

interface Heard {
  readonly standing: Standing;
  readonly at: number;
  readonly unlinkedSince: number;
}

/** The larger group goes on, and of two equal ones the one that has served longer. */
const outranks = (one: Standing, other: Standing): boolean =>
  (one.links - other.links || other.servingSince - one.servingSince || Number(one.instance < other.instance)) > 0;

/**
 * Finds the gateways that are alive, as their announcements show, but out of reach of the mesh. Two such gateways
 * would lose each other's responses and CANCELs, so one of them gives way.
 */
export class Reach {
  private readonly heard = new LRUCache<string, Heard>({ max: 1000 });
  private servingSince: number | undefined;

  constructor(
    private readonly mesh: Pick<Mesh, 'instance' | 'state' | 'members' | 'answers'>,
    private readonly now = (): number => performance.now(),
  ) {}

  /** What this gateway announces. One that joins or drains outranks nobody. */
  get standing(): Standing {
    const { instance, state } = this.mesh;
    if (state !== GatewayState.ACTIVE) return { instance, links: 0, servingSince: Number.MAX_VALUE };
    this.servingSince ??= Date.now();
    return { instance, links: this.mesh.members().length - 1, servingSince: this.servingSince };
  }

  get unreached(): number {
    return this.outOfReach().length;
  }

  get givesWay(): boolean {
    return this.outOfReach().some(({ standing }) => outranks(standing, this.standing));
  }

  hear(standing: Standing): void {
    const at = this.now();
    const last = this.heard.get(standing.instance);
    const earlier = last && at - last.at < HEARD_WITHIN_MS ? last.unlinkedSince : Infinity;
    const unlinkedSince = this.mesh.answers(standing.instance) ? Infinity : Math.min(earlier, at);
    this.heard.set(standing.instance, { standing, at, unlinkedSince });
  }

  /** Whether the gateway has announced itself in so many milliseconds. */
  isAlive(instance: string, withinMs = HEARD_WITHIN_MS): boolean {
    return this.now() - (this.heard.peek(instance)?.at ?? -Infinity) < withinMs;
  }

  private outOfReach(): Heard[] {
    return [...this.heard.values()].filter(
      ({ standing: { instance }, at, unlinkedSince }) =>
        at - unlinkedSince >= UNLINKED_FOR_MS && this.isAlive(instance) && !this.mesh.answers(instance),
    );
  }
}
