import { ChainToken } from '@cordboard/contracts';
import { mayUsePriority } from '@cordboard/cscf';
import { parseRequest } from '@cordboard/sip';
import { octets, requestText } from '@cordboard/testing';
import { Keyring, Tokens } from '@cordboard/tokens';
import { urgencyOf } from './urgency';

const tokens = new Tokens(new Keyring(['a key for this test']));
const request = (method, uri = 'sip:b@ims.test', headers = {}) =>
  parseRequest(octets(requestText(method, uri, headers)));

test.each([
  ['new', 'trusted', request('INVITE')],
  ['new', 'trusted', request('REGISTER', undefined, { Authorization: 'Digest nonce="", response=""' })],
  ['new', 'untrusted', request('INVITE', undefined, { 'Resource-Priority': 'wps.0', Priority: 'psap-callback' })],
  ['new', 'phone', request('REGISTER', undefined, { 'Resource-Priority': 'wps.0' })],
  ['answer', 'phone', request('REGISTER', undefined, { Authorization: 'Digest nonce="n", response="6629"' })],
  ['new', 'trusted', request('INVITE', undefined, { Route: '<sip:odi-abc@127.0.0.1;lr>' })],
  [
    'returning',
    'trusted',
    request('INVITE', undefined, { Route: `<sip:${tokens.chain.issue(ChainToken.create())}@127.0.0.1;lr>` }),
  ],
  ['new', 'untrusted', request('INVITE', 'urn:service:sos', { 'Proxy-Authorization': 'Digest response="6629"' })],
  ['inDialog', 'phone', request('BYE', undefined, { To: '<sip:b@ims.test>;tag=1' })],
  ['priority', 'phone', request('INVITE', undefined, { 'Resource-Priority': 'wps.0' })],
  ['emergency', 'phone', request('INVITE', 'urn:service:sos.fire')],
  ['emergency', 'phone', request('REGISTER', undefined, { Contact: '<sip:a@127.0.0.1;sos>' })],
  ['emergency', 'trusted', request('INVITE', undefined, { Priority: 'psap-callback' })],
])('%#: a request is %s, from a sender who is %s', (urgency, sender, message) => {
  expect(urgencyOf(message, sender, tokens)).toBe(urgency);
});

test.each([
  [['wps.2'], '', ['wps.2', 'WPS.4'], ['wps.1', 'ets.2', 'wps.9', 'wps', 'constructor.2']],
  [['dsn.immediate', 'own.b'], '', ['dsn.routine', 'own.b'], ['dsn.flash', 'own.c']],
  [[], '3', ['wps.3', 'ets.0'], ['wps.2', 'q735.3']],
])('a profile with %j and the service level "%s" allows %j, and not %j', (values, level, allowed, refused) => {
  const priorities = values.map((value) => ({ namespace: value.split('.')[0], level: value.split('.')[1] }));
  const identity = { priorities, servicePriorityLevel: level };
  expect([...allowed, ...refused].filter((value) => mayUsePriority(identity, value))).toEqual(allowed);
});
