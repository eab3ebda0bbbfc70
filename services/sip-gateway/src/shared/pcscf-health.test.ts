import { TrustDomain } from '@cordboard/cscf';
import { loadSettings } from '@cordboard/settings';
import { parseRequest } from '@cordboard/sip';
import { FakeClock, octets, requestText } from '@cordboard/testing';
import { newTable } from '../tables';
import { PcscfHealth } from './pcscf-health';

test('a phone cannot report a P-CSCF that has failed as working', () => {
  const health = new PcscfHealth({ on: jest.fn(), broadcast: jest.fn() }, new FakeClock(), 60_000);
  for (const name of ['127.0.0.1:5060', '127.0.0.9:5060']) health.markFailed(name, name);
  const Via = ['127.0.0.1', '127.0.7.7', '127.0.0.9'].map((hop) => `SIP/2.0/UDP ${hop};branch=z9hG4bK1`);
  health.noteRequest(
    parseRequest(octets(requestText('REGISTER', 'sip:bob@ims.test', { Via, Path: '<sip:127.0.0.9;lr>' }))),
    { listener: { role: 'scscf' }, remote: { address: '127.0.0.1' }, certifiedNames: [] },
    new TrustDomain(loadSettings(undefined, {}), newTable),
  );
  expect([health.hasFailed('127.0.0.1:5060'), health.hasFailed('127.0.0.9:5060')]).toEqual([false, true]);
});
