import { Keyring } from './keyring';

const keyring = new Keyring(['a cluster key of this test']);
const payload = Buffer.from('payload');

// Phones and stored dialogs hold tokens from earlier releases, so these bytes must never change.
test('a signature is that of version 1', () => {
  const signed = Buffer.from('01267061796c6f6164530fef05278240a292055056', 'hex');
  expect(keyring.sign('rr-é', payload)).toEqual(signed);
  expect([keyring.verify('rr-é', signed), keyring.verify('rr-e', signed)]).toEqual([payload, undefined]);
});

test('a repeatable seal is that of version 1', () => {
  const sealed = Buffer.from('01267950948b290eb7f62d46e42b7ec27d5e2a9cd20c636d7a3794c1d8a537ae272788d5f0', 'hex');
  expect(keyring.sealRepeatably('gruu', payload)).toEqual(sealed);
  expect(keyring.open('gruu', sealed)).toEqual(payload);
});
