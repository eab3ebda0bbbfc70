import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { DEFAULT_LIMITS, findFault, readMessage, SipRequest } from '@cordboard/sip';
import { table } from './table';
import { perSecond } from './timing';

const ROUND_MS = 1000;

/** What a proxy does to a request: parse, validate, edit and print. */
function forward(bytes: Buffer): number {
  const { message } = readMessage(bytes);
  if (!(message instanceof SipRequest) || findFault(message, DEFAULT_LIMITS))
    throw new Error('the sample is not a valid request');
  message.shift('Route').set('Max-Forwards', '68').remove('P-Access-Network-Info');
  message.prepend('Record-Route', '<sip:rr-AQIDBAUGBwgJCgsMDQ4PEBESExQVFhcYGRo@127.0.0.1:6060;lr>');
  message.prepend('Via', 'SIP/2.0/UDP 127.0.0.1:6060;branch=z9hG4bK0123456789abcdef0123;rport');
  return message.toBuffer().length;
}

const HEAD =
  'INVITE sip:b@h SIP/2.0\r\nVia: SIP/2.0/UDP h;branch=z9hG4bK1\r\nTo: <sip:b@h>\r\nCall-ID: 1\r\nCSeq: 1 INVITE\r\n';

/** The end of a From, made long in ways that would show a parser that is worse than linear. */
const SHAPES: Record<string, (bytes: number) => string> = {
  parameters: (bytes) => ';a=b'.repeat(bytes / 4),
  'folded lines': (bytes) => '\r\n  '.repeat(bytes / 4),
  spaces: (bytes) => `${' '.repeat(bytes)};a`,
  escapes: (bytes) => `;a="${'\\"'.repeat(bytes / 2)}"`,
  contacts: (bytes) => `\r\nContact: ${'<sip:a>,'.repeat(bytes / 8)}<sip:a>`,
};

export function benchmarkParsing(corpus: string): void {
  const sample = join(corpus, 'handset', '4-invite.sip');
  if (existsSync(sample)) {
    const bytes = readFileSync(sample);
    console.log(
      `Handset INVITEs (${bytes.length} bytes) parsed, validated, edited and printed: ${perSecond(() => forward(bytes), ROUND_MS).toFixed(0)}/s on one core`,
    );
  } else console.log(`The handset INVITE is skipped: ${sample} is not there`);

  const rows = Object.entries(SHAPES).map(([name, shape]) => {
    const costs = [4000, 64_000].map((size) => {
      const bytes = Buffer.from(`${HEAD}From: <sip:a@h>${shape(size)}\r\n\r\n`);
      return (1e9 / perSecond(() => forward(bytes), ROUND_MS / 10) / bytes.length).toFixed(1);
    });
    return [name, ...costs];
  });
  console.log(`\n${table(['Long header', 'ns per byte at 4 kB', 'at 64 kB'], rows)}`);
}
