import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { rootCertificates } from 'node:tls';
import { readPemFiles } from './tls-files';

const folder = mkdtempSync(join(tmpdir(), 'cordboard-pem-'));
afterAll(() => rmSync(folder, { recursive: true }));

const [PEM] = rootCertificates;
function read(content) {
  writeFileSync(join(folder, 'ca.pem'), content);
  return readPemFiles('nats.tls', { ca: join(folder, 'ca.pem') }).ca?.toString();
}

test.each([
  ['CR', PEM.replaceAll('\n', '\r')],
  ['a BOM and CRLF', `\ufeff${PEM.replaceAll('\n', '\r\n')}`],
  ['a remark in any encoding', Buffer.from(`friendlyName: Z\xfcrich\n${PEM}\n\x1a`, 'latin1')],
])('a file with %s is read', (_, content) => {
  expect(read(content)).toBe(PEM);
});

test('files that were joined give all their certificates', () => {
  expect(read(`\ufeff${PEM}\ufeff${PEM}`)).toBe(`${PEM}\n${PEM}`);
});

test.each([
  ['in UTF-16', Buffer.from(`\ufeff${PEM}`, 'utf16le'), /ca.pem: it is not in PEM format$/],
  ['cut off after a whole one', `${PEM}\n${PEM.slice(0, 300)}`, /ca.pem: its certificate 2 is damaged$/],
  ['empty', '', /^nats.tls.ca: cannot read .*ca.pem: it is not in PEM format$/],
  ['cut off', PEM.slice(0, 300), /^nats.tls.ca: cannot read .*ca.pem: it has no whole certificate$/],
])('an authority that is %s is refused', (_, content, cause) => {
  expect(() => read(content)).toThrow(cause);
});
