import { loadSettings } from '@cordboard/settings';
import { parseRequest } from '@cordboard/sip';
import { octets, requestText } from '@cordboard/testing';
import { Keyring, Tokens } from '@cordboard/tokens';
import { TrustDomain } from '../../trust/trust-domain';
import { claimantOf } from './unvouched';

const tokens = new Tokens(new Keyring(['key']));
const flow = { listener: { role: 'scscf' }, remote: { address: '127.0.0.1' }, certifiedNames: [] };
const trustWith = (value) =>
  new TrustDomain(
    loadSettings(undefined, { CORDBOARD_REGISTRATION_TRUST_INTEGRITY_PROTECTED: value }),
    () => new Map(),
  );
const request = (method, headers, ...hops) => {
  const Via = ['127.0.0.1', ...hops].map((hop) => `SIP/2.0/UDP ${hop};branch=z9hG4bK1`);
  return parseRequest(octets(requestText(method, 'sip:bob@ims.test', { Via, ...headers })));
};

test.each([
  [undefined, false],
  ['false', false],
  ['true', true],
  ['[127.0.0.0/24]', true],
  ['[127.0.0.2]', false],
  ['127.0.0.2, 127.0.0.1', true],
])('with registration.trustIntegrityProtected %s, a trusted peer is vouched for: %s', (value, vouched) =>
  expect(trustWith(value).vouchesFor(request('REGISTER', {}, '127.0.7.7'), flow)).toBe(vouched),
);

test.each([
  ['REGISTER', { 'Resource-Priority': 'wps.0' }, undefined, 'phone'],
  ['INVITE', { Priority: 'psap-callback', Route: '<sip:orig@ims.test;lr>' }, undefined, 'phone'],
  ['INVITE', { Priority: 'psap-callback', Route: '<sip:orig@ims.test;lr>' }, 'true', 'trusted'],
  ['INVITE', { Priority: 'psap-callback' }, undefined, 'trusted'],
])('the priority of %s with %j, under the setting %s, is the word of: %s', (method, headers, value, claimant) =>
  expect(claimantOf({ trust: trustWith(value), tokens }, request(method, headers, '127.0.7.7'), flow, 'trusted')).toBe(
    claimant,
  ),
);
