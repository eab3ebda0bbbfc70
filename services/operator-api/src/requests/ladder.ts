import {
  type Arrow,
  type Dialog,
  type Hop,
  HopKind,
  outcomeOf,
  type Participant,
  type RequestRecord,
  type Step,
} from '@cordboard/contracts';
import { statusLine } from './summary';

const KINDS: Record<HopKind, string> = {
  [HopKind.UNSPECIFIED]: 'peer',
  [HopKind.PHONE]: 'phone',
  [HopKind.SERVER]: 'server',
  [HopKind.PEER]: 'peer',
  [HopKind.HSS]: 'hss',
};
/** From left to right: the sender, the core, the HSS, the servers, and those at the far end. */
const PLACES: Record<string, number> = { core: 1, hss: 2, server: 3, phone: 4, peer: 4 };

interface Column extends Participant {
  readonly place: number;
}

type Line = Omit<Arrow, 'from' | 'to'> & { readonly from: Column; readonly to: Column };

const labelOf = ({ silent, status, name }: Step): string => (silent ? 'no answer' : status ? statusLine(status) : name);

/** Joins the trips of a request, which are in order of time, and the ends of its dialogs into one ladder. */
export class Ladder {
  private readonly columns = new Map<string, Column>();
  private readonly lines: Line[] = [];
  private readonly core = this.column('core', 'Cordboard');
  private caller: Column | undefined;
  private callee: Column | undefined;

  constructor(trips: readonly RequestRecord[], dialogs: readonly Dialog[]) {
    for (const [index, trip] of trips.entries()) if (trip.steps.length > 0) this.addTrip(trip, index);
    // A B2BUA makes a dialog on each of its sides. The first to end is the one whose end hung up.
    const [ended] = dialogs.filter(({ endedAt }) => endedAt).sort((a, b) => a.endedAt - b.endedAt);
    if (ended) this.addEnd(ended);
  }

  get drawing(): { participants: Participant[]; arrows: Arrow[] } {
    const columns = [...this.columns.values()].sort((a, b) => a.place - b.place);
    return {
      participants: columns.map(({ kind, name }) => ({ kind, name })),
      arrows: this.lines
        .toSorted((a, b) => a.at - b.at)
        .map((line) => ({ ...line, from: columns.indexOf(line.from), to: columns.indexOf(line.to) })),
    };
  }

  private column(kind: string, name: string, detail = '', place = PLACES[kind] ?? 0): Column {
    const key = [place, kind, name, detail].join(' ');
    const column = this.columns.get(key) ?? { kind, name, place };
    this.columns.set(key, column);
    return column;
  }

  private columnOf({ kind, name, detail }: Hop): Column {
    return this.column(KINDS[kind], name, detail);
  }

  private senderOf({ resumed, at, caller, source, role, method }: RequestRecord): Column {
    if (resumed) {
      const visit = this.lines.findLast(
        (line) => line.to.kind === 'server' && line.at <= at + 1 && line.label === method,
      );
      return visit?.to ?? this.column('server', source);
    }
    const sender = this.column(role === 'icscf' && method !== 'REGISTER' ? 'peer' : 'phone', caller || source, '', 0);
    this.caller ??= sender;
    return sender;
  }

  private addTrip(record: RequestRecord, trip: number): void {
    const sender = record.source ? this.senderOf(record) : this.core;
    for (const [index, step] of record.steps.entries()) {
      const hop = record.hops[step.hop - 1];
      const other = hop ? this.columnOf(hop) : sender;
      const [from, to] = step.outgoing ? [this.core, other] : [other, this.core];
      const isOwnAnswer = !hop && step.status >= 200 && record.ownAnswer;
      const cause = isOwnAnswer ? record.decisions.at(-1)?.reason : index === 0 && !hop ? `from ${record.source}` : '';
      const detail = step.detail || cause || (step.outgoing && hop?.detail ? `to ${hop.detail}` : '');
      const failed = step.failed || step.silent || outcomeOf(step.status) === 'failure';
      this.lines.push({
        at: record.at + step.microseconds / 1000,
        from,
        to,
        label: labelOf(step),
        detail,
        failed,
        trip,
        charging: step.charging,
      });
      // Later trips are further on, so the last to be answered has the real callee.
      if (hop && step.status >= 200 && step.status < 300 && record.method === 'INVITE') this.callee = other;
    }
  }

  private addEnd({ endedAt, endedBy, passes }: Dialog): void {
    const { core, caller, callee } = this;
    if (!caller || !callee || endedBy === 'timeout') return;
    const [first, second] = endedBy === 'callee' ? [callee, caller] : [caller, callee];
    // The record of a dialog has whole milliseconds.
    const at = Math.max(endedAt, ...this.lines.filter((line) => line.at < endedAt + 1).map((line) => line.at));
    const cause = endedBy === 'network' && passes.find(({ cancelled }) => cancelled)?.cancelled;
    const detail = `ended by the ${endedBy}${cause ? `: ${cause}` : ''}`;
    const bye = { at, label: 'BYE', detail, failed: false, trip: undefined, charging: '' };
    this.lines.push(endedBy === 'network' ? { ...bye, from: core, to: first } : { ...bye, from: first, to: core }, {
      ...bye,
      from: core,
      to: second,
    });
  }
}
