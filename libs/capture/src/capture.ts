import { CapturedMessage, type CaptureLease, type CaptureReport, type Clue } from '@cordboard/contracts';
import { mentions, needleOf } from './scan';

/** A message as it went by. It refers to the bytes, and copies none. */
export interface Sighting<Link> {
  readonly at: number;
  /** By the monotonic clock. */
  readonly seenAt: number;
  readonly outgoing: boolean;
  readonly bytes: Buffer;
  readonly link: Link;
  readonly key: number;
  readonly secondKey: number;
}

export interface Description {
  readonly masked: Buffer;
  readonly message: Omit<CapturedMessage, 'at' | 'outgoing' | 'process' | 'base64'>;
  /** For every process that captures. */
  readonly clues: Clue[];
}

/** What a capture must know of SIP or of Cx. A key is a `clueKey`, or 0 for none. */
export interface CapturedProtocol<Link> {
  /** Of what the message has in common with the rest of its call or exchange. */
  keyOf(bytes: Buffer): number;
  /** Of anything else that a clue may stand for. */
  secondKeyOf(bytes: Buffer): number;
  /** Asked only about a message in which one of the identities may stand. */
  names(bytes: Buffer, identities: ReadonlySet<string>): boolean;
  describe(sighting: Sighting<Link>): Description;
}

const MAX_CLUES = 4000;
const CLUE_HOLDS_MS = 1000;
const MAX_TEXT = 65_536;

export interface CaptureContext<Link> {
  readonly protocol: CapturedProtocol<Link>;
  /** What has lately gone by, the oldest first. */
  recent(): Iterable<Sighting<Link>>;
  report(report: Partial<CaptureReport>): void;
  count(name: string): void;
}

/** One trace, in one process. */
export class Capture<Link> {
  private identities: ReadonlySet<string> = new Set();
  private needles: Buffer[] = [];
  private bytesLeft = 0;
  private readonly clues = new Map<number, number>();
  private readonly taken = new WeakSet<Sighting<Link>>();

  constructor(
    private readonly context: CaptureContext<Link>,
    private readonly startedAt: number,
  ) {}

  renew({ identities, clues, bytesLeft }: CaptureLease): void {
    const renamed = identities.some((identity) => !this.identities.has(identity));
    this.identities = new Set(identities);
    this.needles = [...new Set(identities.map(needleOf))].filter(Boolean).map((needle) => Buffer.from(needle));
    this.bytesLeft = bytesLeft;
    if (this.learn(clues) || renamed) this.lookBack(renamed);
  }

  see(sighting: Sighting<Link>): void {
    if (this.consider(sighting, true)) this.lookBack(false);
  }

  /** A clue often comes after the first messages that it explains: from another gateway, or from a later leg. */
  private lookBack(byName: boolean): void {
    let learnt = false;
    for (const sighting of this.context.recent())
      if (sighting.seenAt >= this.startedAt && this.consider(sighting, byName)) learnt = true;
    if (learnt) this.lookBack(false);
  }

  /** True if the message is the subscriber's, and has given a new clue. */
  private consider(sighting: Sighting<Link>, byName: boolean): boolean {
    const { at, outgoing, bytes, key, secondKey } = sighting;
    const followed = this.holds(key, at) || this.holds(secondKey, at);
    if (!followed && !(byName && this.mayName(bytes))) return false;
    if (this.bytesLeft < 0 || this.taken.has(sighting)) return false;
    const { protocol } = this.context;
    this.context.count('trace_messages_read');
    if (!followed && !protocol.names(bytes, this.identities)) return false;
    this.taken.add(sighting);
    // The one that is too much still goes, so that the API knows that the bound is reached.
    this.bytesLeft -= bytes.length;
    const { masked, message, clues } = protocol.describe(sighting);
    const [text, base64] = [message.text.slice(0, MAX_TEXT), masked.toString('base64')];
    this.context.report({ message: CapturedMessage.create({ ...message, at, outgoing, text, base64 }), clues });
    return this.learn([{ key, at: 0 }, ...clues]);
  }

  private mayName(bytes: Buffer): boolean {
    for (const needle of this.needles) if (mentions(bytes, needle)) return true;
    return false;
  }

  private holds(key: number, now: number): boolean {
    const at = this.clues.get(key);
    return at !== undefined && (at === 0 || Math.abs(now - at) <= CLUE_HOLDS_MS);
  }

  private learn(clues: readonly Clue[]): boolean {
    const fresh = clues.filter(({ key, at }) => key !== 0 && at > (this.clues.get(key) ?? -1));
    for (const { key, at } of fresh) this.clues.set(key, at);
    for (const key of this.clues.keys()) if (this.clues.size <= MAX_CLUES || !this.clues.delete(key)) break;
    return fresh.length > 0;
  }
}
