import {
  HISTORY_INFO,
  type HistoryEntry,
  historyEntryOf,
  historyParam,
  isPrivateEntry,
  parseHistoryEntry,
  reasonsIn,
  type SipMessage,
  SipResponse,
} from '@cordboard/sip';

export const ANONYMOUS = 'sip:anonymous@anonymous.invalid';

/** Each may say who has sent a message. Identity has the calling number in its token (RFC 8224). */
const NAMES_SENDER = ['P-Asserted-Identity', 'P-Preferred-Identity', 'P-Served-User', 'Remote-Party-ID', 'Identity'];

/** RFC 3323 4.2. */
export function asksForPrivacy(message: SipMessage, ...kinds: string[]): boolean {
  if (!message.has('Privacy')) return false;
  const values = message.lines('Privacy').join(';').toLowerCase().split(/\W+/);
  return kinds.some((kind) => values.includes(kind));
}

/** RFC 3325 7. */
export const withholdsIdentity = (message: SipMessage): boolean => asksForPrivacy(message, 'id', 'header');

/** For a later message of someone who has set up the dialog with `Privacy: id`: a P-CSCF may assert who it is in each. */
export function repeatPrivacy(message: SipMessage): void {
  if (!message.has('Privacy') && NAMES_SENDER.some((name) => message.has(name))) message.set('Privacy', 'id');
}

/** RFC 7044 10.1.2. An entry that is made anonymous still tells why its branch has failed. */
export function anonymiseHistory(message: SipMessage, isSecret: (entry: HistoryEntry) => boolean): void {
  const entries = message.list(HISTORY_INFO).map(parseHistoryEntry);
  const hidden = new Set<string | undefined>();
  const shown = entries.map((entry) => {
    // A contact would tell whose it is.
    if (!isSecret(entry) && !hidden.has(historyParam(entry, 'rc') ?? 'none')) return entry;
    hidden.add(entry.index);
    return historyEntryOf({ uri: ANONYMOUS, headers: reasonsIn(entry), params: entry.params });
  });
  if (hidden.size > 0) message.set(HISTORY_INFO, shown.map(({ text }) => text).join(', '));
}

/** RFC 3325 7 and RFC 7044 10.1.2. Privacy itself stays, so that a phone can tell why it is shown nobody. */
export function applyPrivacy(message: SipMessage): void {
  const withheld = withholdsIdentity(message);
  if (withheld) for (const name of NAMES_SENDER) message.remove(name);
  // In a response, where the request has ended up says who has answered.
  const answered = withheld && message instanceof SipResponse;
  if (answered) message.remove('P-Called-Party-ID');
  if (!message.has(HISTORY_INFO)) return;
  const all = asksForPrivacy(message, 'history', 'header');
  anonymiseHistory(
    message,
    (entry) => all || isPrivateEntry(entry) || (answered && !!(historyParam(entry, 'mp') ?? historyParam(entry, 'rc'))),
  );
}
