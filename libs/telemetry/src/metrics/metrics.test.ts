import { Metrics } from './metrics';

function counted(service, enabled = true) {
  const metrics = new Metrics(service, { replica: '0', metrics: { enabled } } as never);
  metrics.count('initial', { method: 'invite', outcome: 'success' });
  metrics.count('requests', { rpc: 'Send' });
  metrics.count('requests', { rpc: 'Send' });
  metrics.count('keepalives');
  return metrics;
}

const linesOf = async (metrics) => (await metrics.text()).replace(/,?service="[\w-]+",replica="0"/g, '').split('\n');

test('a counter has labels in Prometheus, and the known series start at 0', async () => {
  expect(await linesOf(counted('sip-gateway'))).toEqual(
    expect.arrayContaining([
      'cordboard_initial_requests_total{method="invite",outcome="success"} 1',
      'cordboard_initial_requests_total{method="other",outcome="cancelled"} 0',
      'cordboard_refusals_total{status="503"} 0',
      'cordboard_rpc_requests_total{rpc="Send"} 2',
      'cordboard_dialog_events_dropped_total{} 0',
      'cordboard_events_total{event="keepalives"} 1',
    ]),
  );
});

test("a service has no series of another's counters", async () => {
  expect((await linesOf(counted('ifc'))).filter((line) => /initial_requests|effects_failed/.test(line))).toEqual([]);
});

test.each([true, false])('the status report has the labels in the name; metrics enabled: %s', (enabled) => {
  expect(counted('sip-gateway', enabled).counters).toEqual({
    initial_invite_success: 1,
    requests_Send: 2,
    keepalives: 1,
  });
});
