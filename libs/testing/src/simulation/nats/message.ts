export interface Message {
  readonly subject: string;
  readonly reply?: string;
  /** The whole block, from "NATS/1.0" to the empty line. */
  readonly headers?: string;
  readonly data: Buffer;
}

/** What JetStream needs of the server. */
export interface Outlet {
  /** To those who listen on `to`, whatever the message's own subject. */
  send(to: string, message: Message): void;
  isHeard(subject: string): boolean;
}

export const NOTHING = Buffer.alloc(0);

/** An answer of the JetStream API. */
export class ApiError extends Error {
  constructor(
    readonly code: number,
    readonly err_code: number,
    readonly description: string,
  ) {
    super(description);
  }
}

export function matches(pattern: string, subject: string) {
  const wildcard = pattern.search(/[*>]/);
  if (wildcard < 0) return pattern === subject;
  if (!subject.startsWith(pattern.slice(0, wildcard))) return false;
  const [wanted, tokens] = [pattern.split('.'), subject.split('.')];
  const fits = wanted.at(-1) === '>' ? tokens.length >= wanted.length : tokens.length === wanted.length;
  return fits && wanted.every((token, index) => token === '*' || token === '>' || token === tokens[index]);
}

export const headerOf = ({ headers = '' }: Message, name: string) =>
  new RegExp(`\r\n${name}: *([^\r]*)`).exec(headers)?.[1];

export const withHeaders = (block = 'NATS/1.0\r\n\r\n', more: object = {}) =>
  `${block.slice(0, -2)}${Object.entries(more)
    .map(([name, value]) => `${name}: ${value}\r\n`)
    .join('')}\r\n`;

export const status = (subject: string, line: string, more?: object): Message => ({
  subject,
  headers: withHeaders(`NATS/1.0 ${line}\r\n\r\n`, more),
  data: NOTHING,
});

export const millis = (nanos = 0) => nanos / 1e6;
