import {
  HISTORY_INFO,
  type HistoryEntry,
  historyEntryOf,
  historyParam,
  isPrivateEntry,
  type BranchResult,
  parseHistoryEntry,
  reasonsIn,
  type SipMessage,
  type SipRequest,
  type SipResponse,
} from '@cordboard/sip';
import { ANONYMOUS, asksForPrivacy } from '../privacy/privacy';

/** For all that the branches add to the entries of the request. */
const MAX_ADDED_BYTES = 8192;
const MAX_REASONS = 3;
const MAX_REASON_BYTES = 200;

interface Fork {
  /** The entries of its request. */
  readonly sent: readonly HistoryEntry[];
  /** Those of them that we have added for it. */
  readonly own: readonly HistoryEntry[];
  /** Set if its request is to have other entries than routing gave it. */
  readonly texts?: readonly string[] | undefined;
}

const entriesOf = (message: SipMessage): HistoryEntry[] => message.list(HISTORY_INFO).map(parseHistoryEntry);
const textsOf = (entries: readonly HistoryEntry[]): string[] => entries.map(({ text }) => text);
const sizeOf = (entries: readonly HistoryEntry[]): number => textsOf(entries).join('').length;
const isSame = (a: HistoryEntry, b: HistoryEntry): boolean => a.index === b.index && a.uri === b.uri;
const isRetargeting = (entry: HistoryEntry): boolean => !!(historyParam(entry, 'rc') ?? historyParam(entry, 'mp'));
const sortable = ({ index }: HistoryEntry): string => index.replace(/\d+/g, (part) => part.padStart(9, '0'));

/** 9.3: in the place of its earlier form, or else in the order of the indexes. */
function withEntry(entries: readonly HistoryEntry[], entry: HistoryEntry): readonly HistoryEntry[] {
  const known = entries.findIndex((other) => isSame(other, entry));
  if (known >= 0) return entries.with(known, entry);
  const key = sortable(entry);
  return entries.toSpliced(entries.findLastIndex((other) => sortable(other) <= key) + 1, 0, entry);
}

/** A tel URI has no place for headers. */
const withHeaders = (entry: HistoryEntry, headers: readonly string[]): HistoryEntry =>
  headers.length > 0 && /^sips?:/i.test(entry.uri)
    ? historyEntryOf({ ...entry, headers: [...entry.headers, ...headers] })
    : entry;

const madePrivate = (entry: HistoryEntry): HistoryEntry =>
  isPrivateEntry(entry) ? entry : withHeaders(entry, ['Privacy=history']);

/** 10.2. What we answer in the place of a next hop that is too slow counts as 408. */
function reasonHeaders({ status, response }: BranchResult): string[] {
  const given = (response?.list('Reason') ?? []).filter((one) => one.length <= MAX_REASON_BYTES).slice(0, MAX_REASONS);
  const escape = (byte: string): string => `%${byte.charCodeAt(0).toString(16).toUpperCase().padStart(2, '0')}`;
  const cause = !response && status === 504 ? 408 : status;
  return [...new Set([`SIP;cause=${cause}`, ...given])].map((one) => `Reason=${one.replace(/[^\w.-]/g, escape)}`);
}

/** RFC 7044 9: the cache of one request. Routing adds the entry for each target, and this adds what has come of them. */
export class HistoryCache {
  private readonly forks = new WeakMap<object, Fork>();
  private readonly contactIndexes = new Set<string>();
  private entries: readonly HistoryEntry[];
  private readonly maxBytes: number;

  /** Unless it is `wanted`, the history has begun here, and the previous hop is not told of it. */
  constructor(
    private readonly received: readonly HistoryEntry[] = [],
    private readonly wanted = false,
  ) {
    this.entries = received;
    this.maxBytes = sizeOf(received) + MAX_ADDED_BYTES;
  }

  /**
   * Undefined if nobody keeps a history of this request so far. `earlier` is that of its last return from the same
   * application server. If that server keeps none itself, the request is given what was tried then.
   */
  static of(request: SipRequest, earlier?: HistoryCache): HistoryCache | undefined {
    const wanted = request.has(HISTORY_INFO) || request.list('Supported').includes('histinfo');
    if (!wanted && !earlier) return undefined;
    const tried = textsOf(earlier?.entries ?? []);
    if (earlier && request.list(HISTORY_INFO).every((text) => tried.includes(text)))
      request.set(HISTORY_INFO, ...tried);
    return new HistoryCache(entriesOf(request), wanted);
  }

  /** 9.2: a request has the entries of the branches before it, but not of those that have had no response. */
  onBranch(branch: object, request: SipRequest): void {
    const planned = entriesOf(request);
    const own = this.addedIn(planned).map((entry, at, all) => (at === all.length - 1 ? this.numbered(entry) : entry));
    const sent = own.reduce(withEntry, this.entries);
    const texts = textsOf(sent);
    this.forks.set(branch, { sent, own, texts: texts.join() === textsOf(planned).join() ? undefined : texts });
  }

  beforeSend(branch: object, request: SipRequest): void {
    const texts = this.forks.get(branch)?.texts;
    if (texts) request.set(HISTORY_INFO, ...texts);
  }

  /** 9.3. */
  onBranchResult(branch: object, result: BranchResult): void {
    const fork = this.forks.get(branch);
    if (fork) this.learn(fork, result);
  }

  /** Routing has retargeted the request, and then found that it can go nowhere. */
  onRejection(values: readonly string[], status: number): void {
    const own = this.addedIn(values.map(parseHistoryEntry));
    this.learn({ sent: own, own }, { status });
  }

  /** 9.4. */
  beforeResponse(response: SipResponse): void {
    response.set(HISTORY_INFO, ...textsOf(this.wanted ? this.entries : []));
  }

  private addedIn(entries: readonly HistoryEntry[]): HistoryEntry[] {
    return entries.filter((entry) => !this.received.some((other) => isSame(other, entry)));
  }

  /** 10.3 rule 5: routing cannot know which contacts will be tried, so it gives them all the first free index. */
  private numbered(entry: HistoryEntry): HistoryEntry {
    if (!historyParam(entry, 'rc')) return entry;
    let { index } = entry;
    while (this.contactIndexes.has(index)) index = index.replace(/\d+$/, (last) => String(Number(last) + 1));
    this.contactIndexes.add(index);
    return historyEntryOf({ ...entry, params: entry.params.replace(`index=${entry.index}`, `index=${index}`) });
  }

  private learn({ sent, own }: Fork, result: BranchResult): void {
    const { status, response } = result;
    const told = response ? entriesOf(response).filter(({ index }) => index !== '') : [];
    // The wish stays with the entries, as they may go back in the response of another branch.
    const secret = !!response && asksForPrivacy(response, 'id', 'header', 'history');
    // Steps 1 and 2
    for (const entry of own) {
      const failed = status >= 300 && entry === own.at(-1);
      this.keep(withHeaders(entry, failed ? reasonHeaders(result) : []), secret && isRetargeting(entry));
    }
    // Step 3
    for (const entry of told) {
      const original = sent.find(({ index }) => index === entry.index);
      const cached = original && this.entries.find((other) => isSame(other, original));
      if (!original) this.keep(entry, secret && isRetargeting(entry));
      if (!cached) continue;
      // The next hop may say why it has retargeted, or ask for privacy (10.1.1). It may not change where the request has been.
      const reasons = reasonsIn(cached).length > 0 ? [] : reasonsIn(entry);
      this.keep(withHeaders(cached, reasons), isPrivateEntry(entry) || entry.uri === ANONYMOUS);
    }
  }

  private keep(entry: HistoryEntry, secret: boolean): void {
    const wasSecret = this.entries.some((other) => isSame(other, entry) && isPrivateEntry(other));
    const entries = withEntry(this.entries, secret || wasSecret ? madePrivate(entry) : entry);
    if (sizeOf(entries) <= this.maxBytes) this.entries = entries;
  }
}
