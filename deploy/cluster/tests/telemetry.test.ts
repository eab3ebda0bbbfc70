import { SERVICES } from '@cordboard/contracts';
import { alertRules } from '../../../e2e/support/prometheus';
import { IMAGE, patiently, useSite } from '../support';

/** There is no build of these here. Each is a server on its port that prints what it is sent. */
const STAND_INS = { collector: 4318, jaeger: 16_686, grafana: 3000 };
const printingServer = (port) => `
  process.on('SIGTERM', process.exit);
  http.createServer((request, response) => {
    request.on('end', () => response.end('{}')).pipe(process.stdout, { end: false });
  }).listen(${port})`;

const site = useSite();

beforeAll(async () => {
  const images = Object.fromEntries(Object.keys(STAND_INS).map((name) => [name, { image: IMAGE }]));
  const stack = { enabled: true, prometheus: { storage: '' }, ...images };
  await site.installTrial({ telemetry: { stack, traces: { protocol: 'http/json' } } }, { wait: false });
  for (const [name, port] of Object.entries(STAND_INS)) {
    const containers = [{ name, command: ['node', '--eval', printingServer(port)], args: [] }];
    const patch = JSON.stringify({ spec: { template: { spec: { containers } } } });
    await site.kubectl('patch', await site.workload(name), '--patch', patch);
  }
  // A StatefulSet replaces no pod that has never been ready.
  await site.kubectl(
    'delete',
    'pods',
    '--ignore-not-found',
    '--selector',
    `app.kubernetes.io/component in (${Object.keys(STAND_INS)})`,
  );
  await site.settled();
});

/** From Grafana's pod and at the address of its data source, so through the release's NetworkPolicies. */
async function askAsGrafana(variable, path) {
  const script = `fetch(process.env.${variable} + process.argv[1]).then((answer) => answer.text()).then(console.log)`;
  const { output, errors } = await site.exec('cordboard-grafana-0', 'node', '--eval', script, path);
  if (!output) throw new Error(errors);
  return JSON.parse(output);
}

test('the collector gets the spans of a call from each service that takes part', async () => {
  await site.helm('test', 'cordboard');
  await patiently(async () => {
    const exported = await site.logs('collector');
    for (const name of ['SIP INVITE', 'read REGISTRATIONS', 'Cx LIR', 'append REGISTRATIONS', 'SIP BYE'])
      expect(exported).toContain(`"name":"${name}"`);
  });
});

test('Prometheus finds and scrapes every pod, and has the alerts', async () => {
  await patiently(async () => {
    const { data } = await askAsGrafana('PROMETHEUS_URL', '/api/v1/query?query=cordboard_ready==1');
    const pods = (await site.pods()).filter(({ component }) => SERVICES.includes(component));
    expect(pods).toHaveLength(SERVICES.length);
    expect(data.result.map(({ metric }) => metric.replica).sort()).toEqual(pods.map(({ name }) => name).sort());
  });
  const { data } = await askAsGrafana('PROMETHEUS_URL', '/api/v1/rules');
  expect(data.groups.flatMap(({ rules }) => rules)).toHaveLength(alertRules().length);
});

test('Grafana reaches Jaeger', () => patiently(async () => expect(await askAsGrafana('JAEGER_URL', '/')).toEqual({})));
