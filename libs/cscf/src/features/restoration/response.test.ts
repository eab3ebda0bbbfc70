import { CALLEE, CALLER, placeCall, planWith } from '../../test/call';

const [NEXT_FLOW, ALTERNATIVE] = ['127.0.1.2', '127.0.1.3'];
const branch = {
  callee: { setId: 'set', bindingId: 'binding' },
  delivery: { cseq: 7, pcscf: `sip:${CALLEE}`, direct: true, answerWithinMs: 8000 },
};

async function silentPcscf(pcscfRestoration, more = {}) {
  const call = await placeCall({
    settings: { pcscfRestoration },
    plans: [planWith({ branch: { ...branch, ...more } })],
  });
  await call.net.clock.run(8000);
  expect(call.ports.pcscfHealth.markFailed).toHaveBeenCalledWith(`${CALLEE}:5060`, `${CALLEE}:5060`);
  return call;
}

test('through the HSS, a silent P-CSCF gives 480 and is reported', async () => {
  const { net, ports } = await silentPcscf({ mode: 'hss' });
  expect(net.labels(CALLER)).toEqual([100, 480]);
  expect(ports.reportUnreachable.mock.calls).toEqual([[{ ...branch.callee, cseq: 7, restorePcscf: true }]]);
});

test('through the PCRF, an alternative P-CSCF is asked, and its 404 gives 480', async () => {
  const call = await silentPcscf({ mode: 'pcrf', alternatives: [`sip:${ALTERNATIVE}`] });
  expect((await call.reply(404, { from: ALTERNATIVE })).status).toBe(480);
});

test("the device's next flow goes before any restoration", async () => {
  const fallback = { requestUri: `sip:b@${NEXT_FLOW}` };
  const { net } = await silentPcscf({ mode: 'pcrf', alternatives: [`sip:${ALTERNATIVE}`] }, { fallback });
  expect([net.labels(NEXT_FLOW), net.labels(ALTERNATIVE)]).toEqual([['INVITE'], []]);
});
