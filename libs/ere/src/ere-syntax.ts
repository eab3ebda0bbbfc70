/** A pattern that cannot be used. The message gives the cause. */
export class EreError extends Error {}

/** A piece of a pattern in RE2's syntax. */
interface Piece {
  readonly text: string;
  /** About how many instructions it compiles to. */
  readonly size: number;
  readonly isAnchor?: boolean;
}

const MAX_CHARACTERS = 1024;
const MAX_SIZE = 2048;
const MAX_COUNT = 1000;

const CLASSES = 'alnum alpha blank cntrl digit graph lower print punct space upper xdigit'.split(' ');
const REPETITION = /^(?:[*+?]|\{(?:(\d+)|(\d*),(\d*))\})/;

const single = (text: string): Piece => ({ text, size: 1 });
const anchor = (text: string): Piece => ({ text, size: 1, isAnchor: true });

/** POSIX leaves these undefined, and profiles written for Perl-like or GNU engines use them. */
const ESCAPES = new Map<string, Piece>([
  ...[...'dDsSwWt'].map((letter) => [letter, single(`\\${letter}`)] as const),
  ...[...'b<>'].map((sign) => [sign, anchor('\\b')] as const),
  ['B', anchor('\\B')],
]);

const codeOf = (character: string): number => character.codePointAt(0) ?? 0;
const literal = (character: string): string => `\\x{${codeOf(character).toString(16)}}`;

function joined(pieces: Piece[], separator: string): Piece {
  return {
    text: pieces.map(({ text }) => text).join(separator),
    size: pieces.reduce((sum, { size }) => sum + size + separator.length, 0),
  };
}

/** The grammar of POSIX.1 XBD 9.4, in the POSIX locale. Where that is silent, regcomp of glibc decides. */
class Translator {
  constructor(private rest: string) {}

  alternatives(nested: boolean): Piece {
    const branches = [this.branch(nested)];
    while (this.skip('|')) branches.push(this.branch(nested));
    return joined(branches, '|');
  }

  private skip(text: string): boolean {
    const found = this.rest.startsWith(text);
    if (found) this.rest = this.rest.slice(text.length);
    return found;
  }

  private take(syntax: RegExp): RegExpExecArray | null {
    const found = syntax.exec(this.rest);
    if (found) this.skip(found[0]);
    return found;
  }

  private next(faultAtEnd: string): string {
    const [character] = this.rest;
    if (character === undefined) throw new EreError(faultAtEnd);
    this.skip(character);
    return character;
  }

  private branch(nested: boolean): Piece {
    const pieces: Piece[] = [];
    // 9.4.3: a ")" is special only where it closes a group.
    while (this.rest !== '' && this.rest[0] !== '|' && !(nested && this.rest[0] === ')')) {
      const atom = this.atom();
      pieces.push(atom.isAnchor ? atom : this.repeated(atom));
    }
    return joined(pieces, '');
  }

  private repeated(atom: Piece): Piece {
    const found = this.take(REPETITION);
    if (!found) return atom;
    // The group keeps RE2 from reading a second operator as "lazy".
    const operand = `(?:${atom.text})`;
    const [operator, exactly, from = exactly, to = exactly] = found;
    if (from === undefined) return this.repeated({ text: operand + operator, size: atom.size + 1 });
    const [least, most] = [Number(from), Number(to || from)];
    if (least > most) throw new EreError(`the interval ${operator} runs backwards`);
    if (most > MAX_COUNT) throw new EreError(`the interval ${operator} counts beyond ${MAX_COUNT}`);
    const size = Math.max(most, 1) * atom.size + most - least + 1;
    return this.repeated({ text: `${operand}{${least},${to ? most : ''}}`, size });
  }

  private atom(): Piece {
    const character = this.next('it ends early');
    switch (character) {
      case '(':
        return this.group();
      case '[':
        return this.bracketExpression();
      case '\\':
        return this.escape();
      case '.':
        return single('.');
      case '^':
      case '$':
        return anchor(character);
      case '*':
      case '+':
      case '?':
        throw new EreError(`a "${character}" has nothing to repeat; write \\${character} for the character itself`);
      case '{':
        throw new EreError('a "{" starts no valid interval; write \\{ for the character itself');
      default:
        return single(literal(character));
    }
  }

  private group(): Piece {
    const opening = this.skip('?:') ? '(?:' : '(';
    if (this.take(/^\?<?[=!]/)) throw new EreError('lookahead and lookbehind are not supported');
    const { text, size } = this.alternatives(true);
    if (!this.skip(')')) throw new EreError('a "(" is not closed');
    return { text: `${opening}${text})`, size: size + 2 };
  }

  private escape(): Piece {
    const character = this.next('it ends in a backslash');
    const known = ESCAPES.get(character);
    if (known) return known;
    if (/[1-9]/.test(character)) throw new EreError('back-references are not supported');
    if (/[a-z0]/i.test(character)) throw new EreError(`\\${character} is not supported`);
    return single(literal(character));
  }

  /** 9.3.5. A "]" that comes first is a member, and so is every backslash. */
  private bracketExpression(): Piece {
    let text = this.skip('^') ? '[^' : '[';
    do {
      const member = this.characterClass() ?? this.range();
      if (/^-[^\]]/.test(this.rest)) throw new EreError('a range starts at a class or at another range');
      text += member;
    } while (!this.skip(']'));
    return single(`${text}]`);
  }

  private characterClass(): string | undefined {
    const [, equivalent] = this.take(/^\[=(.)=\]/su) ?? [];
    if (equivalent) return literal(equivalent);
    const [whole, name = ''] = this.take(/^\[:(\w*):\]/) ?? [];
    if (whole && !CLASSES.includes(name)) throw new EreError(`${whole} is not a character class`);
    return whole;
  }

  private range(): string {
    const first = this.collatingElement();
    if (!this.take(/^-(?!\])/)) return literal(first);
    const last = this.collatingElement();
    if (codeOf(first) > codeOf(last)) throw new EreError(`the range ${first}-${last} runs backwards`);
    return `${literal(first)}-${literal(last)}`;
  }

  private collatingElement(): string {
    const [, symbol] = this.take(/^\[\.(.)\.\]/su) ?? [];
    if (symbol) return symbol;
    if (/^\[[.=:]/.test(this.rest)) throw new EreError(`a "${this.rest.slice(0, 2)}" is malformed or out of place`);
    return this.next('a "[" is not closed');
  }
}

/** A POSIX extended regular expression, in the syntax of RE2. Throws EreError. */
export function translateEre(source: string): string {
  if (source.length > MAX_CHARACTERS) throw new EreError(`it has more than ${MAX_CHARACTERS} characters`);
  const flags = source.startsWith('(?i)') ? '(?i)' : '';
  const { text, size } = new Translator(source.slice(flags.length)).alternatives(false);
  // Checked before compiling, whose own cost grows with the size.
  if (size > MAX_SIZE) throw new EreError(`with its intervals written out, it has more than ${MAX_SIZE} elements`);
  return flags + text;
}
