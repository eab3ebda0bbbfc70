import { type Address, parseAddress } from './address';
import { headerKey } from './header-names';
import { SipSyntaxError, split } from './syntax';
import { parseVia, type Via } from './via';

export interface CSeq {
  readonly number: number;
  readonly method: string;
}

function parseCSeq(text: string): CSeq {
  const match = /^(\d+)[ \t]+([^ \t]+)$/.exec(text);
  const number = Number(match?.[1]);
  if (!match?.[2] || number >= 2 ** 32) throw new SipSyntaxError('CSeq is malformed or too large');
  return { number, method: match[2] };
}

/** One header line. It never changes, so copies of a message share it along with what was parsed from it. */
export class Field {
  private cachedItems: readonly string[] | undefined;
  private cachedAddresses: readonly Address[] | undefined;
  private cachedVia: Via | undefined;
  private cachedCSeq: CSeq | undefined;

  readonly key: string;

  constructor(
    readonly name: string,
    /** Unfolded and trimmed. */
    readonly value: string,
    /** The bytes as they came, without the final line break. */
    readonly raw: string,
  ) {
    this.key = headerKey(name);
  }

  static of(name: string, value: string): Field {
    if (value.includes('\n') || value.includes('\r')) throw new SipSyntaxError(`${name} would hold a line break`);
    return new Field(name, value, `${name}: ${value}`);
  }

  /** The line without its first item. What was parsed is handed on, or taking off each of many would be quadratic. */
  rest(): Field {
    const items = this.items.slice(1);
    const rest = Field.of(this.name, items.join(', '));
    rest.cachedItems = items;
    rest.cachedAddresses = this.cachedAddresses?.slice(1);
    return rest;
  }

  get items(): readonly string[] {
    return (this.cachedItems ??= this.value === '' ? [] : split(this.value, ','));
  }

  get addresses(): readonly Address[] {
    return (this.cachedAddresses ??= this.items.map(parseAddress));
  }

  get cseq(): CSeq {
    return (this.cachedCSeq ??= parseCSeq(this.value));
  }

  /** The first Via of this line. */
  get via(): Via {
    return (this.cachedVia ??= parseVia(this.items[0] ?? ''));
  }
}
