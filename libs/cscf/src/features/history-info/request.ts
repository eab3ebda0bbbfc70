import { identityKey, isTemporaryGruu } from '@cordboard/ims';
import {
  type HeaderEdit,
  HISTORY_INFO,
  type HistoryEntry,
  historyParam,
  ifWellFormed,
  isBelow,
  parseHistoryEntry,
  parseUri,
  reasonsIn,
  type SipRequest,
  type Uri,
} from '@cordboard/sip';
import type { ServedUser } from '../../trip/served-user';
import type { Trip } from '../../trip/trip';

/** Where a new entry goes: RFC 7044 10.3. */
export interface Place {
  /** The index of the entry that is retargeted. */
  readonly parent: string;
  readonly index: string;
}

type UriTest = (uri: Uri) => boolean;

const entriesOf = (request: SipRequest): HistoryEntry[] => request.list(HISTORY_INFO).map(parseHistoryEntry);
const targetOf =
  (request: SipRequest): UriTest =>
  (uri) =>
    identityKey(uri) === identityKey(request.uri);

function standsFor(entry: HistoryEntry | undefined, isWanted: UriTest): boolean {
  const uri = entry && ifWellFormed(() => parseUri(entry.uri));
  return !!uri && isWanted(uri);
}

/** Rule 3: the next place below `entry`, if all that comes `after` it are branches that it has been tried on. */
function nextBelow({ index: parent }: HistoryEntry, after: readonly HistoryEntry[]): Place | undefined {
  if (!parent || !after.every(({ index }) => isBelow(index, parent))) return undefined;
  const deepest = after.at(-1);
  if (deepest && reasonsIn(deepest).length === 0 && !historyParam(deepest, 'rc')) return undefined;
  const taken = after.map(({ index }) => parseInt(index.slice(parent.length + 1), 10));
  return { parent, index: `${parent}.${Math.max(0, ...taken) + 1}` };
}

/** RFC 7044 9.1: the place below the entry for `uri`, which is added if the previous hop has not. A zero marks such a gap. */
function placeBelow(request: SipRequest, uri: string, isWanted: UriTest): Place {
  const entries = entriesOf(request);
  const at = entries.findLastIndex((entry) => standsFor(entry, isWanted));
  const found = entries[at] && nextBelow(entries[at], entries.slice(at + 1));
  if (found) return found;
  const last = entries.at(-1)?.index;
  const parent = last ? `${last}.0.1` : '1';
  request.append(HISTORY_INFO, `<${uri}>;index=${parent}`);
  return { parent, index: `${parent}.1` };
}

/** A server has sent the request to another user. Unless it has said so itself, we do: a voicemail needs to know whose box. */
export function recordDiversion(request: SipRequest, servedUser: string, isServedUser: UriTest): void {
  if (standsFor(entriesOf(request).at(-1), targetOf(request))) return;
  const { parent, index } = placeBelow(request, servedUser, isServedUser);
  request.append(HISTORY_INFO, `<${request.target}>;index=${index};mp=${parent}`);
}

/** RFC 7044 9.4: a rejection tells the gateway of a diversion that has led nowhere. */
export const historyOfRejection = ({ diverted, request }: Trip): HeaderEdit[] =>
  diverted ? [{ name: HISTORY_INFO, values: request.lines(HISTORY_INFO) }] : [];

/** Where the first contact goes; undefined if nobody keeps a history of this request. */
export function beginContactHistory({ request }: Trip, { profile }: ServedUser): Place | undefined {
  // The history comes back to the caller, who is not to learn what is behind a temporary GRUU.
  if (profile.looseRoute || isTemporaryGruu(request.uri)) return undefined;
  if (!request.has(HISTORY_INFO) && !request.list('Supported').includes('histinfo')) return undefined;
  return placeBelow(request, request.target, targetOf(request));
}

/** RFC 7044 10.4: the Request-URI of `branch` is a registered contact. The gateway counts the index up for each that it tries. */
export function recordContact(branch: SipRequest, { parent, index }: Place): void {
  branch.append(HISTORY_INFO, `<${branch.target}>;index=${index};rc=${parent}`);
}
