import { createHmac } from 'node:crypto';
import fc from 'fast-check';
import { Hmac } from './hmac';

test("gives the codes of OpenSSL's HMAC, for one message after another", () => {
  const message = fc.tuple(fc.string({ unit: 'binary' }), fc.uint8Array({ maxLength: 3000, size: 'max' }));
  const property = fc.property(fc.uint8Array({ maxLength: 64, size: 'max' }), fc.array(message), (key, messages) => {
    const hmac = new Hmac(Buffer.from(key));
    for (const [text, content] of messages) {
      const expected = createHmac('sha256', key).update(text).update(content).digest();
      expect([hmac.digest(text, content, 32), hmac.digest(text, content, 12)]).toEqual([
        expected,
        expected.subarray(0, 12),
      ]);
    }
  });
  fc.assert(property, { seed: 1, numRuns: 50 });
});
