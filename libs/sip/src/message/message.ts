import type { Address } from './address';
import { type CSeq, Field } from './field';
import { headerKey } from './header-names';
import { SipSyntaxError } from './syntax';
import { parseUri, type Uri } from './uri';
import type { Via } from './via';

export type { CSeq };

/** Header fields are parsed on first use, and those that are not edited are printed as they came. */
abstract class Message {
  constructor(
    public fields: Field[],
    /** One character per byte. */
    public body: string,
  ) {}

  abstract get startLine(): string;

  private indexOf(key: string, from = 0): number {
    const { fields } = this;
    for (let index = from; index < fields.length; index++) if (fields[index]?.key === key) return index;
    return -1;
  }

  protected first(key: string): Field | undefined {
    const index = this.indexOf(key);
    return index < 0 ? undefined : this.fields[index];
  }

  field(name: string): Field | undefined {
    return this.first(headerKey(name));
  }

  fieldsNamed(name: string): Field[] {
    const key = headerKey(name);
    return this.fields.filter((field) => field.key === key);
  }

  has(name: string): boolean {
    return this.indexOf(headerKey(name)) >= 0;
  }

  /** The value of the first line with this name. */
  get(name: string): string | undefined {
    return this.field(name)?.value;
  }

  lines(name: string): string[] {
    return this.fieldsNamed(name).map(({ value }) => value);
  }

  /** Every item of a comma-separated header field, over all its lines. */
  list(name: string): readonly string[] {
    return this.gather(name, (field) => field.items);
  }

  addresses(name: string): readonly Address[] {
    return this.gather(name, (field) => field.addresses);
  }

  private gather<T>(name: string, read: (field: Field) => readonly T[]): readonly T[] {
    const key = headerKey(name);
    const all: T[] = [];
    for (const field of this.fields) if (field.key === key) for (const item of read(field)) all.push(item);
    return all;
  }

  /** Replaces all lines of this name with one line per value, in the place of the first. */
  set(name: string, ...values: readonly string[]): this {
    const key = headerKey(name);
    const index = this.indexOf(key);
    const added = values.map((value) => Field.of(name, value));
    const several = index >= 0 && this.indexOf(key, index + 1) >= 0;
    if (several) this.remove(name);
    if (index < 0) for (const field of added) this.fields.push(field);
    else if (!several && added.length === 1 && added[0]) this.fields[index] = added[0];
    else this.fields.splice(index, several ? 0 : 1, ...added);
    return this;
  }

  /** Adds a value above the others of its name; if it is the first, below the Vias. */
  prepend(name: string, value: string): this {
    const field = Field.of(name, value);
    let index = this.indexOf(field.key);
    if (index < 0) index = this.fields.findLastIndex(({ key }) => key === 'via') + 1;
    this.fields.splice(index, 0, field);
    return this;
  }

  append(name: string, value: string): this {
    const field = Field.of(name, value);
    const last = this.fields.findLastIndex(({ key }) => key === field.key);
    this.fields.splice(last < 0 ? this.fields.length : last + 1, 0, field);
    return this;
  }

  remove(name: string): this {
    const key = headerKey(name);
    if (this.indexOf(key) >= 0) this.fields = this.fields.filter((field) => field.key !== key);
    return this;
  }

  /** Takes off the topmost item of a comma-separated header field. */
  shift(name: string): this {
    const index = this.indexOf(headerKey(name));
    const field = index < 0 ? undefined : this.fields[index];
    if (!field) return this;
    if (field.items.length > 1) this.fields[index] = field.rest();
    else this.fields.splice(index, 1);
    return this;
  }

  private required(key: string, name: string): Field {
    const field = this.first(key);
    if (!field?.value) throw new SipSyntaxError(`${name} is missing`);
    return field;
  }

  private onlyAddress(key: string, name: string): Address {
    const { addresses } = this.required(key, name);
    if (!addresses[0] || addresses.length > 1) throw new SipSyntaxError(`${name} must be one address`);
    return addresses[0];
  }

  get via(): Via {
    return this.required('via', 'Via').via;
  }

  get from(): Address {
    return this.onlyAddress('from', 'From');
  }

  get to(): Address {
    return this.onlyAddress('to', 'To');
  }

  get callId(): string {
    return this.required('call-id', 'Call-ID').value;
  }

  get cseq(): CSeq {
    return this.required('cseq', 'CSeq').cseq;
  }

  /** One character per byte. Content-Length is added where it is missing, because a stream needs it. */
  toString(): string {
    let printed = this.startLine;
    for (const { raw } of this.fields) printed += `\r\n${raw}`;
    if (!this.first('content-length')) printed += `\r\nContent-Length: ${this.body.length}`;
    return `${printed}\r\n\r\n${this.body}`;
  }

  toBuffer(): Buffer {
    return Buffer.from(this.toString(), 'latin1');
  }
}

export class SipRequest extends Message {
  private parsedUri: Uri | undefined;

  constructor(
    readonly method: string,
    public target: string,
    fields: Field[] = [],
    body = '',
  ) {
    super(fields, body);
  }

  get startLine(): string {
    return `${this.method} ${this.target} SIP/2.0`;
  }

  /** The Request-URI, parsed. */
  get uri(): Uri {
    if (this.parsedUri?.text !== this.target) this.parsedUri = parseUri(this.target);
    return this.parsedUri;
  }

  get topRoute(): Uri | undefined {
    return this.first('route')?.addresses[0]?.uri;
  }

  clone(): SipRequest {
    const copy = new SipRequest(this.method, this.target, this.fields.slice(), this.body);
    copy.parsedUri = this.parsedUri;
    return copy;
  }
}

export class SipResponse extends Message {
  constructor(
    public status: number,
    public reason: string,
    fields: Field[] = [],
    body = '',
  ) {
    super(fields, body);
  }

  get startLine(): string {
    return `SIP/2.0 ${this.status} ${this.reason}`;
  }
}

export type SipMessage = SipRequest | SipResponse;
