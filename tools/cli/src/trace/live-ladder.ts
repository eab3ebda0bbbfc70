import type { CapturedMessage } from '@cordboard/contracts';
import { printHostPort } from '@cordboard/sip';
import { printable } from '@cordboard/terminal';

const CORE = 'core';
const OTHERS = 'others';
const MAX_COLUMNS = 6;
const MIN_WIDTH = 17;
const TIME_WIDTH = 14;
const HEADING_EVERY = 40;

const widthOf = (column: string): number => Math.max(column.length + 2, MIN_WIDTH);

function timeOf(at: number): string {
  const date = new Date(at);
  return `${date.toTimeString().slice(0, 8)}.${String(date.getMilliseconds()).padStart(3, '0')}`;
}

/** A ladder whose parties are not known beforehand. The first SIP party stands left of the core, and others join at the right. */
export class LiveLadder {
  private readonly columns = [CORE];
  /** Connections that a party has dialled, from a port other than that of its column. */
  private readonly aliases = new Map<string, string>();
  private sinceHeading = HEADING_EVERY;

  constructor(private readonly verbose: boolean) {}

  /** The lines for one more message. */
  add(message: CapturedMessage): string[] {
    const { at, protocol, transport, outgoing, remote, name, detail, text } = message;
    const address = printHostPort({ host: remote?.address ?? '', port: remote?.port });
    // Replicas may each have a peer of their own, and a peer that dials in has any port.
    const column = this.columnFor(protocol === 'SIP' ? this.partyAt(address, message) : 'HSS');
    const heading = this.sinceHeading++ < HEADING_EVERY ? [] : this.heading();
    const note = [detail, transport !== 'UDP' && protocol === 'SIP' && `[${transport}]`, column === OTHERS && address];
    const row = `${timeOf(at).padEnd(TIME_WIDTH)}${this.arrow(column, outgoing, name)}  ${note.filter(Boolean).join(' ')}`;
    const local = printHostPort({ host: message.local?.address ?? '', port: message.local?.port });
    const way = `${transport} ${outgoing ? `${local} > ${address}` : `${address} > ${local}`}, at ${message.process}`;
    const whole = this.verbose ? ['', way, ...text.trimEnd().split(/\r?\n/), ''] : [];
    const indented = whole.map((line) => `    ${line.replaceAll('\t', '  ')}`);
    return [...heading, row, ...indented].map((line) => printable(line).trimEnd());
  }

  private partyAt(address: string, { outgoing, transport, text }: CapturedMessage): string {
    const dialled = !outgoing && transport !== 'UDP' && !text.startsWith('SIP/');
    const sentBy = dialled ? /^(?:Via|v):[ \t]*\S+ +([^\s;,]+)/im.exec(text)?.[1] : undefined;
    const sameHost = sentBy?.startsWith(address.replace(/\d+$/, ''));
    if (sentBy && sameHost && this.columns.includes(sentBy)) this.aliases.set(address, sentBy);
    return this.aliases.get(address) ?? address;
  }

  private columnFor(party: string): string {
    const { columns } = this;
    const column = columns.includes(party) || party === 'HSS' || columns.length < MAX_COLUMNS ? party : OTHERS;
    if (columns.includes(column)) return column;
    if (columns[0] === CORE && column !== 'HSS') columns.unshift(column);
    else columns.push(column);
    this.sinceHeading = HEADING_EVERY;
    return column;
  }

  private heading(): string[] {
    this.sinceHeading = 1;
    return ['', ' '.repeat(TIME_WIDTH) + this.columns.map((column) => column.padEnd(widthOf(column))).join('')];
  }

  private arrow(column: string, outgoing: boolean, name: string): string {
    const rail = (one: string): string => '|'.padEnd(widthOf(one));
    const offsetOf = (one: string): number =>
      this.columns.slice(0, this.columns.indexOf(one)).map(rail).join('').length;
    const rails = this.columns.map(rail).join('').trimEnd();
    const [from, to] = outgoing ? [offsetOf(CORE), offsetOf(column)] : [offsetOf(column), offsetOf(CORE)];
    const [left, length] = [Math.min(from, to) + 1, Math.abs(from - to) - 1];
    const shaft = `- ${name.slice(0, length - 5)} `.padEnd(length - 1, '-');
    return rails.slice(0, left) + (to > from ? `${shaft}>` : `<${shaft}`) + rails.slice(left + length);
  }
}
