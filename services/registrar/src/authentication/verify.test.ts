import { PendingChallenge } from '@cordboard/contracts';
import { Cx } from '@cordboard/cx';
import { decodeMessage } from '@cordboard/diameter';
import { registrantOf } from '@cordboard/ims';
import { authParam, parseRequest } from '@cordboard/sip';
import { corpusFile, describeWith, MemoryStore, octets } from '@cordboard/testing';
import { Keyring } from '@cordboard/tokens';
import { ChallengeStore, MAX_CHALLENGES } from '../challenges/challenge-store';
import { akaChallenge } from './challenge';
import { verifyResponse } from './verify';

describeWith(['the corpus'], 'the answer of a real handset, with auth-int, to the vector of a real HSS', () => {
  const realm = 'ims.mnc001.mcc001.3gppnetwork.org';
  function verify(edit = (text) => text) {
    const item = Cx.SipAuthDataItem.in(decodeMessage(corpusFile('cx/maa.bin')).avps);
    const [challenge, xres, ck, ik] = [
      Cx.SipAuthenticate,
      Cx.SipAuthorization,
      Cx.ConfidentialityKey,
      Cx.IntegrityKey,
    ].map((kind) => kind.in(item));
    const request = parseRequest(octets(edit(corpusFile('handset/2-register-answer.sip').toString('latin1'))));
    const { credentials, privateIdentity } = registrantOf(request, realm);
    const pending = akaChallenge({ challenge, xres, ck, ik }, privateIdentity, realm);
    expect(pending.nonce).toBe(authParam(credentials, 'nonce'));
    return verifyResponse(PendingChallenge.create(pending), credentials, request);
  }

  test('is right', () => expect(verify()).toEqual({ authenticationInfo: [] }));

  test.each([
    ['nc=00000001', 'nc=00000002'],
    ['qop=auth-int', 'qop=auth'],
    ['algorithm=AKAv1-MD5', 'algorithm=MD5'],
  ])('is wrong with %s changed', (from, to) =>
    expect(verify((text) => text.replace(from, to))).toHaveProperty('fault'),
  );
});

describe('pending challenges', () => {
  const owner = { privateIdentity: 'p', flow: 'f' };
  const challenge = (nonce, callId = nonce) => PendingChallenge.create({ ha1: 'the secret', nonce, callId });
  let store, one, other;
  beforeEach(() => {
    store = new MemoryStore();
    [one, other] = [0, 1].map(() => new ChallengeStore(store, new Keyring(['key']), 10));
  });

  test('one is sealed, is usable once over all replicas, and runs out', async () => {
    await one.put(owner, challenge('n'));
    expect(Buffer.from(store.messages[0].bytes).includes('the secret')).toBe(false);
    expect(await other.take({ ...owner, flow: 'g' }, 'n', 0)).toBeUndefined();
    expect((await Promise.all([other.take(owner, 'n', 0), one.take(owner, 'n', 0)])).filter(Boolean)).toEqual([
      challenge('n'),
    ]);
    await one.put(owner, challenge('n'));
    expect(await other.take(owner, 'n', 10)).toBeUndefined();
  });

  test("no number of REGISTERs in a user's name displaces the user's own challenge, whether it came first or not", async () => {
    const flood = (name) =>
      Promise.all(Array.from({ length: 100 }, (_, index) => other.issue(owner, challenge(`${name}${index}`))));
    await one.issue(owner, challenge('first'));
    await flood('a');
    await one.issue(owner, challenge('voided', 'later'));
    await one.issue(owner, challenge('later'));
    await flood('b');
    expect(await other.answer(owner, 'voided', 'later', 0)).toBeUndefined();
    for (const nonce of ['first', 'later']) {
      const answers = await Promise.all([one, other].map((replica) => replica.answer(owner, nonce, nonce, 0)));
      expect(answers.filter(Boolean)).toEqual([challenge(nonce)]);
    }
  });

  test('an answer under another Call-ID does not use a challenge up', async () => {
    await one.issue(owner, challenge('n', 'call'));
    await other.answer(owner, 'n', 'another', 0);
    expect(await one.answer(owner, 'n', 'call', 0)).toEqual(challenge('n', 'call'));
  });

  test('a new one voids the last of its Call-ID, and past the limit the oldest', async () => {
    await one.put(owner, challenge('old', 'call'));
    await other.put(owner, challenge('new', 'call'));
    expect(await one.take(owner, 'old', 0)).toBeUndefined();
    for (let index = 0; index < MAX_CHALLENGES; index++) await one.put(owner, challenge(`n${index}`));
    expect([await other.take(owner, 'new', 0), await other.take(owner, 'n0', 0)]).toEqual([undefined, challenge('n0')]);
  });
});
