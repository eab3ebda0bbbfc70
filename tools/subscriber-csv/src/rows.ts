import { UserError } from '@cordboard/errors';
import { MAX_SUBSCRIBERS, withSettings } from '@cordboard/lab';
import type { Settings } from '@cordboard/settings';
import { CellError, SHEET_ERROR } from './cells';
import { type Change, changeOf } from './change';
import { columnName, type Field, fieldOf, meantHeading } from './columns';
import type { Layout } from './layout';
import { count, type Report } from './report';
import type { Staging } from './staging';

const MAX_NAMED_COLUMNS = 30;

/** TS 23.003 13.2. An IMSI does not say whether its MNC has two digits or three. */
const homeDomainsOf = (imsi: string): string[] =>
  [`0${imsi.slice(3, 5)}`, imsi.slice(3, 6)].map((mnc) => `ims.mnc${mnc}.mcc${imsi.slice(0, 3)}.3gppnetwork.org`);

/** Checks the rows of one file, and stages the good ones. */
export class RowReader {
  private readonly headings: readonly string[];
  /** The rows of IMSIs whose private identity is another. */
  private readonly imsis = new Map<string, number>();
  private readonly told = new Set<string>();
  private comments = 0;

  constructor(
    private readonly source: string,
    private readonly layout: Layout,
    private readonly settings: Settings,
    private readonly staging: Staging,
    private readonly report: Report,
  ) {
    this.headings = layout.headings;
    const ignored = this.headings.flatMap((heading, index) => {
      if (heading === '' || fieldOf(heading)) return [];
      const meant = meantHeading(heading);
      return columnName(this.headings, index) + (meant ? `, which may mean "${meant}"` : '');
    });
    if (ignored.length > 0) report.notice(`${source}: ignoring ${ignored.slice(0, MAX_NAMED_COLUMNS).join(', ')}`);
  }

  read(cells: string[], row: number): void {
    if (!this.isData(cells)) return;
    try {
      this.checkShape(cells, row);
      const written: Partial<Record<Field, string>> = {};
      for (const [field, index] of this.layout.columns) written[field] = cells[index] ?? '';
      const change = changeOf(written, this.layout.sqnRadix);
      this.stage(change, row);
      if (change.imsi && !change.fields.publicIdentities && !this.told.has('number'))
        this.once('number', `${this.place(row)} has no MSISDN or IMPU; a new subscriber like it is called by its IMSI`);
      if (change.imsi && !written.impi && !this.told.has('domain')) this.checkDomain(change.imsi, row);
    } catch (error) {
      if (!(error instanceof CellError)) throw error;
      this.report.fault(`${this.place(row, error.field)}: ${error.message}`);
    }
  }

  finish(): void {
    if (this.comments > 0) this.report.notice(`${this.source}: skipped ${count(this.comments, 'row')} starting with #`);
  }

  private place(row: number, field?: Field): string {
    const index = field && this.layout.columns.get(field);
    return `${this.source} row ${row}${index === undefined ? '' : `, ${columnName(this.headings, index)}`}`;
  }

  private once(topic: string, message: string): void {
    if (!this.told.has(topic)) this.report.notice(message);
    this.told.add(topic);
  }

  private isData(cells: string[]): boolean {
    if (cells.every((cell) => cell.trim() === '')) return false;
    const first = cells[0]?.trim() ?? '';
    // Files that were joined repeat their header.
    if (this.layout.headings.every((heading, index) => heading === cells[index]?.trim())) return false;
    const mayBePassword = this.layout.columns.get('password') === 0 && cells.length >= this.headings.length;
    if (!first.startsWith('#') || mayBePassword || SHEET_ERROR.test(first)) return true;
    this.comments++;
    return false;
  }

  private checkShape(cells: string[], row: number): void {
    const { delimiter, headings } = this.layout;
    for (const [index, cell] of cells.entries()) {
      if (index >= headings.length && cell.trim() !== '')
        throw new CellError(
          undefined,
          `${columnName([], index)} has no heading; put quotation marks around a cell that holds the separator`,
        );
      if (headings[index] === '' && cell.trim() !== '')
        this.once('unnamed', `${this.place(row)}: ignoring ${columnName([], index)}, which has no heading`);
      if (!cell.includes('\n')) continue;
      // Two stray quotation marks make one cell of all the rows between them.
      if (cell.split(delimiter).length >= headings.length && /[\da-f]{13}|@/i.test(cell))
        throw new CellError(
          undefined,
          `a quotation mark in ${columnName(this.headings, index)} takes in the next rows; close or remove it`,
        );
    }
    if (cells.length < headings.length && cells.length > 1)
      this.once('short', `${this.place(row)} has fewer cells than the header; the missing ones count as empty`);
  }

  private stage(change: Change, row: number): void {
    const { staging, settings } = this;
    const refuse = (field: Field, what: string, earlier: number | undefined, fix = 'keep one of them'): void => {
      if (earlier !== undefined) throw new CellError(field, `row ${earlier} has the same ${what}; ${fix}`);
    };
    const rowOf = (identity: string): number | undefined => staging.rows[staging.positions.get(identity) ?? -1];
    const identity = withSettings(change.privateIdentity, settings);
    const derived = change.imsi && `${change.imsi}@${settings.homeDomain}`;
    if (derived) refuse('imsi', 'IMSI', this.imsis.get(derived) ?? rowOf(derived));
    if (identity !== derived) refuse('impi', 'private identity', rowOf(identity));
    for (const number of change.numbers)
      refuse('msisdn', 'MSISDN', staging.numbers.get(number), 'to share a number, list it under IMPU');
    if (staging.rows.length === MAX_SUBSCRIBERS)
      throw new UserError(`${this.source} has more than ${count(MAX_SUBSCRIBERS, 'subscriber')}; nothing was changed`);
    if (derived && identity !== derived) this.imsis.set(derived, row);
    staging.add(identity, change, row);
  }

  private checkDomain(imsi: string, row: number): void {
    const domains = homeDomainsOf(imsi);
    if (!domains.includes(this.settings.homeDomain))
      this.once(
        'domain',
        `${this.place(row, 'imsi')}: identities are made in ${this.settings.homeDomain}; for a phone without an ISIM, set homeDomain to ${domains[0]} (or ${domains[1]} if the MNC has three digits)`,
      );
  }
}
