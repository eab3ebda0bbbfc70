import { MatchResponse, SessionCase } from '@cordboard/contracts';
import { SipRequest } from '@cordboard/sip';
import { CriteriaClient } from './criteria-client';

const QUERY = {
  criteriaHash: 'h',
  position: 0,
  sessionCase: SessionCase.ORIGINATING,
  registered: true,
  registrationType: 0,
  request: new SipRequest('INVITE', 'sip:a@h'),
};

function clientAnswering(neverMatches) {
  const ask = jest.fn(async () => MatchResponse.fromPartial({ neverMatches, outcomes: ['n-', 'p'] }));
  return { ask, client: new CriteriaClient(ask) };
}

test.each([
  [true, 1],
  [false, 2],
])('where neverMatches is %s, two requests take %i hops, and both get outcomes', async (neverMatches, hops) => {
  const { ask, client } = clientAnswering(neverMatches);
  await client.match(QUERY);
  expect(await client.match(QUERY)).toMatchObject({ outcomes: ['n-', 'p'] });
  expect(ask).toHaveBeenCalledTimes(hops);
});

test.each([
  { criteriaHash: 'other' },
  { position: 1 },
  { sessionCase: SessionCase.TERMINATING },
  { registered: false },
  { registrationType: 1 },
  { request: new SipRequest('MESSAGE', 'sip:a@h') },
])('an answer is not used for another kind of request: %#', async (change) => {
  const { ask, client } = clientAnswering(true);
  await client.match(QUERY);
  await client.match({ ...QUERY, ...change });
  expect(ask).toHaveBeenCalledTimes(2);
});
