import { DEFAULT_LIMITS, type SipLimits } from '../limits';
import { Field } from './field';
import { type SipMessage, SipRequest, SipResponse } from './message';
import { digitsIn, isBlank, SipSyntaxError, TOKEN, trim } from './syntax';

/** What could be read of a message. A request that has a fault may still be whole enough to answer. */
export interface Reading {
  readonly message?: SipMessage;
  readonly fault?: SipSyntaxError | undefined;
}

const CR = 13;
const LF = 10;
const STATUS_LINE = /^SIP\/2\.0 ([1-6]\d\d)(?: (.*))?$/i;
const REQUEST_LINE = /^[^ ]+ ([^ ]+) SIP\/(\d+\.\d+)$/i;

class MessageReader {
  private at = 0;
  private fault: SipSyntaxError | undefined;

  constructor(
    private readonly text: string,
    private readonly limits: SipLimits,
  ) {}

  read(): Reading {
    const { text, limits } = this;
    if (text.length > limits.messageBytes) this.fail(`larger than ${limits.messageBytes} bytes`, 513, 'messageBytes');
    // RFC 3261 7.5
    while (text.charCodeAt(this.at) === CR || text.charCodeAt(this.at) === LF) this.at++;
    const message = this.start(this.line() ?? '');
    if (!message) return { fault: new SipSyntaxError('the first line is neither a request nor a status') };
    this.readFields(message.fields);
    this.readBody(message);
    return { message, fault: this.fault };
  }

  private fail(reason: string, status?: number, limit?: string): void {
    this.fault ??= new SipSyntaxError(reason, status, limit);
  }

  /** The next line without its break; undefined if it has none. */
  private line(): string | undefined {
    const { text, at } = this;
    const end = text.indexOf('\n', at);
    if (end < 0) return undefined;
    this.at = end + 1;
    const line = text.slice(at, end > at && text.charCodeAt(end - 1) === CR ? end - 1 : end);
    if (!line.includes('\r')) return line;
    // The next hop might take it for a line break, and so see a header field that we did not.
    this.fail('a line holds a bare carriage return');
    return line.replaceAll('\r', ' ');
  }

  private start(line: string): SipMessage | undefined {
    const status = STATUS_LINE.exec(line);
    if (status) return new SipResponse(Number(status[1]), status[2] ?? '');
    const method = line.slice(0, Math.max(line.indexOf(' '), 0));
    if (!TOKEN.test(method)) return undefined;
    const match = REQUEST_LINE.exec(line);
    const target = match?.[1];
    if (!target) this.fail('the request line is malformed');
    else if (match[2] !== '2.0') this.fail('only SIP/2.0 is supported', 505);
    return new SipRequest(method, target ?? '');
  }

  private readFields(fields: Field[]): void {
    while (fields.length < this.limits.headers) {
      const line = this.line();
      if (!line) return this.endFields(line);
      this.readField(fields, line);
    }
    this.endFields(this.line());
  }

  private endFields(line: string | undefined): void {
    if (line === undefined) this.fail('no empty line ends the header fields');
    else if (line) this.fail(`more than ${this.limits.headers} header fields`, 513, 'headers');
  }

  /** RFC 3261 7.3.1. */
  private readField(fields: Field[], first: string): void {
    let raw = first;
    let unfolded = first;
    while (isBlank(this.text.charCodeAt(this.at))) {
      const more = this.line();
      if (more === undefined) break;
      raw += `\r\n${more}`;
      unfolded += ` ${trim(more)}`;
    }
    // Looked for before unfolding: a next hop that missed a folded name would cut the stream elsewhere than we do.
    const colon = first.indexOf(':');
    const name = colon < 0 || isBlank(first.charCodeAt(0)) ? '' : trim(first, 0, colon);
    if (TOKEN.test(name)) fields.push(new Field(name, trim(unfolded, colon + 1), raw));
    else this.fail('a header field has no valid name');
  }

  /** RFC 3261 18.3: bytes past Content-Length are discarded. */
  private readBody(message: SipMessage): void {
    const { text, at } = this;
    const declared = message.get('Content-Length');
    const length = declared === undefined ? text.length - at : digitsIn(declared);
    if (Number.isNaN(length)) this.fail('Content-Length is not a number');
    else if (at + length > text.length) this.fail('the body is shorter than Content-Length');
    else message.body = text.slice(at, at + length);
  }
}

export function readMessage(bytes: Uint8Array, limits: SipLimits = DEFAULT_LIMITS): Reading {
  const buffer = Buffer.isBuffer(bytes) ? bytes : Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
  return new MessageReader(buffer.toString('latin1'), limits).read();
}

const UNLIMITED: SipLimits = { ...DEFAULT_LIMITS, messageBytes: Infinity, headers: Infinity };

/** For a message that has already passed the gateway's limits. Throws SipSyntaxError. */
export function parseMessage(bytes: Uint8Array): SipMessage {
  const { message, fault } = readMessage(bytes, UNLIMITED);
  if (fault || !message) throw fault;
  return message;
}

export function parseRequest(bytes: Uint8Array): SipRequest {
  const message = parseMessage(bytes);
  if (message instanceof SipRequest) return message;
  throw new SipSyntaxError('a response stands where a request must');
}
