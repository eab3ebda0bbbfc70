import { CALLER, placeCall, planWith } from '../../test/call';

const NEXT_FLOW = '127.0.1.2';
const branch = {
  callee: { setId: 'set', bindingId: 'binding' },
  delivery: { cseq: 7, outbound: true },
  fallback: { requestUri: `sip:b@${NEXT_FLOW}` },
};

test.each([
  [430, ['INVITE'], [100], 1],
  [408, ['INVITE'], [100], 0],
  [486, [], [100, 486], 0],
])('after a %i the next flow gets %j, and the caller %j', async (status, atNextFlow, atCaller, reports) => {
  const { net, ports, reply } = await placeCall({ plans: [planWith({ branch })] });
  await reply(status);
  expect([net.labels(NEXT_FLOW), net.labels(CALLER)]).toEqual([atNextFlow, atCaller]);
  expect(ports.reportUnreachable.mock.calls).toEqual(
    Array(reports).fill([{ ...branch.callee, cseq: 7, restorePcscf: false }]),
  );
});
