import { CriteriaSet, MatchRequest } from '@cordboard/contracts';
import { octets, requestText } from '@cordboard/testing';
import { matchHandler } from './match-handler';

const onUri = (requestUri) => ({
  triggerPoint: { triggers: [{ groups: [0], condition: { $case: 'requestUri', requestUri } }] },
});
const SET = CriteriaSet.fromPartial({
  criteria: [
    { triggerPoint: { triggers: [...onUri('(').triggerPoint.triggers, ...onUri('bob').triggerPoint.triggers] } },
    onUri('^sip:alice'),
    onUri('^ims\\.test$'),
  ],
});
const QUERY = MatchRequest.fromPartial({
  criteriaHash: 'h',
  request: octets(requestText('INVITE', 'sip:alice@ims.test')),
});

test.each([
  [false, ['?n', 'y']],
  [true, ['?n', 'n', 'y']],
])('with strictRequestUri %s, a set is loaded and warned of once', async (strictRequestUri, outcomes) => {
  const ports = { load: jest.fn(async () => SET), warn: jest.fn(), met: jest.fn() };
  const match = matchHandler(ports, { strictRequestUri });
  expect(await Promise.all([match(QUERY), match(QUERY)])).toMatchObject([{ outcomes }, { outcomes }]);
  expect(ports.load).toHaveBeenCalledTimes(1);
  expect(ports.warn.mock.calls).toEqual([['h', expect.stringContaining('cannot be read')]]);
  expect(ports.met).toHaveBeenCalledTimes(2);
});

test('a set that failed to load is asked for again', async () => {
  const load = jest.fn().mockRejectedValueOnce(new Error('away')).mockResolvedValue(SET);
  const match = matchHandler({ load, warn: jest.fn(), met: jest.fn() }, {});
  await expect(match(QUERY)).rejects.toThrow('away');
  expect(await match(QUERY)).toMatchObject({ position: 1 });
});
