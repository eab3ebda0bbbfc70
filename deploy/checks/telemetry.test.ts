import { SERVICES } from '@cordboard/contracts';
import { parse } from 'yaml';
import { telemetryFile } from '../../e2e/support/prometheus';
import {
  allows,
  BEHIND_SERVICES,
  componentOf,
  containerOf,
  dataOf,
  find,
  render,
  selects,
  templateOf,
  workload,
} from './support/chart';

const STACK = { telemetry: { stack: { enabled: true } } };
const deployFile = (name) => telemetryFile(`../../../../deploy/${name}`);
const settingsOf = (objects) =>
  parse(templateOf(workload(objects, 'operator-api')).metadata.annotations['cordboard/settings']);
const variablesOf = (objects, component) =>
  Object.fromEntries(containerOf(objects, component).env.map(({ name, value }) => [name, value]));
const selectedBy = (objects, selector) =>
  objects
    .filter((object) => templateOf(object) && selects(selector, templateOf(object).metadata.labels))
    .map(componentOf)
    .sort();

describe('the stack', () => {
  const objects = render([], { ...STACK, services: { routing: { replicas: 2 } } });

  test('is off by default', () => {
    expect(JSON.stringify(render())).not.toMatch(/OTEL_|traceUrl|prometheus\.io|component":"(grafana|dashboards)/);
  });

  test.each([
    ['registrar', 'collector', 4318, true],
    ['collector', 'jaeger', 4318, true],
    ['grafana', 'jaeger', 16_686, true],
    ['grafana', 'prometheus', 9090, true],
    ...SERVICES.map((service) => ['prometheus', service, 8081, true]),
    ['prometheus', 'operator-api', 8080, false],
    ['collector', 'jaeger', 16_686, false],
    ['lab-as', 'jaeger', 16_686, false],
    ['lab-as', 'grafana', 3000, false],
    ['lab-as', 'ifc', 8081, false],
  ])('from %s to %s on %i is allowed: %s', (from, to, port, verdict) => {
    expect(allows(objects, from, to, port)).toBe(verdict);
  });

  test.each(['collector', 'jaeger', 'grafana'])('%s gets its files whole, and each variable that they use', (name) => {
    const { containers, volumes } = templateOf(workload(objects, name)).spec;
    const { name: map, items } = volumes.find((volume) => volume.name === 'config').configMap;
    const variables = (containers[0].env ?? []).map((variable) => variable.name);
    expect(items).not.toEqual([]);
    for (const { key, path } of items) {
      const text = dataOf(objects, 'ConfigMap', map)[key];
      if (path.endsWith('.yaml')) expect(parse(text)).toEqual(telemetryFile(`${name}/${path}`));
      for (const [, variable] of text.matchAll(/\$(?:{env:)?(\w+)/g)) expect(variables).toContain(variable);
    }
  });

  test("the console's link leads straight to Jaeger, which a browser can reach", () => {
    const { traceUrl } = settingsOf(objects).api;
    expect([traceUrl, deployFile('settings.yaml').api.traceUrl]).toEqual(
      Array(2).fill('http://127.0.0.1:16686/trace/{traceId}'),
    );
    expect(deployFile('compose.yaml').services.jaeger.ports).toEqual(['127.0.0.1:16686:16686']);
    const opened = render([], {
      telemetry: { stack: { enabled: true, jaeger: { url: 'https://jaeger.example.org/' } } },
      networkPolicy: { from: { jaeger: [{ ipBlock: { cidr: '198.51.100.0/24' } }] } },
    });
    expect(settingsOf(opened).api.traceUrl).toBe('https://jaeger.example.org/trace/{traceId}');
    expect([16_686, 4318].map((port) => allows(opened, '198.51.100.1', 'jaeger', port))).toEqual([true, false]);
  });

  test('no query of the trace dashboard has a variable, which Grafana 12.1 would not expand', () => {
    const targets = telemetryFile('dashboards/traces.json').panels.flatMap((panel) => panel.targets);
    expect(targets).toContainEqual(expect.objectContaining({ operation: 'SIP INVITE' }));
    expect(JSON.stringify(targets)).not.toContain('$');
  });

  test('the services send every trace, and the collector gets the share to keep', () => {
    const sampled = render([], {
      telemetry: { stack: { enabled: true }, traces: { sampleRatio: 0.07, protocol: 'grpc' } },
    });
    expect(variablesOf(sampled, 'routing')).not.toHaveProperty('OTEL_TRACES_SAMPLER');
    expect(variablesOf(sampled, 'routing').OTEL_EXPORTER_OTLP_ENDPOINT).toMatch(/collector.*:4317$/);
    expect(allows(sampled, 'routing', 'collector', 4317)).toBe(true);
    const variables = variablesOf(sampled, 'collector');
    expect(variables).toMatchObject({ SAMPLE_PERCENT: '7', SLOW_MS: '1000', SAMPLE_SPANS_PER_SECOND: '300' });
    expect(Object.keys(deployFile('compose.yaml').services.collector.environment).sort()).toEqual(
      Object.keys(variables).sort(),
    );
  });
});

describe("an operator's own monitoring", () => {
  const labelled = { enabled: true, labels: { release: 'theirs' } };
  const objects = render(BEHIND_SERVICES, {
    telemetry: { podMonitor: labelled, prometheusRule: labelled },
    networkPolicy: { from: { metrics: [{ ipBlock: { cidr: '198.51.100.64/28' } }] } },
  });

  test('can find and reach the health port of each service, and nothing else', () => {
    const { metadata, spec } = find(objects, 'PodMonitor', 'metrics');
    expect(metadata.labels.release).toBe('theirs');
    expect(selectedBy(objects, spec.selector.matchLabels)).toEqual([...SERVICES].sort());
    for (const service of SERVICES) {
      const port = containerOf(objects, service).ports.find(({ name }) => name === spec.podMetricsEndpoints[0].port);
      const { annotations } = templateOf(workload(objects, service)).metadata;
      expect(annotations['prometheus.io/port']).toBe(String(port.containerPort));
      expect([port.containerPort, 8080].map((one) => allows(objects, '198.51.100.65', service, one))).toEqual([
        true,
        false,
      ]);
    }
  });

  test('gets the rules and the dashboards as they are', () => {
    expect(find(objects, 'PrometheusRule', 'alerts').spec).toEqual(telemetryFile('prometheus/alerts.yaml'));
    const { metadata, data } = find(objects, 'ConfigMap', 'dashboards');
    expect(metadata.labels.grafana_dashboard).toBe('1');
    for (const name of ['metrics.json', 'traces.json'])
      expect(JSON.parse(data[name])).toEqual(telemetryFile(`dashboards/${name}`));
  });

  test('gets the share of traces that is set', () => {
    expect(containerOf(objects, 'sip-gateway').env).toEqual(
      expect.arrayContaining([
        { name: 'OTEL_EXPORTER_OTLP_ENDPOINT', value: 'http://collector.monitoring:4318' },
        { name: 'OTEL_TRACES_SAMPLER_ARG', value: '0.01' },
      ]),
    );
  });
});

test.each([
  [{ telemetry: { podMonitor: { enabled: true } } }, /networkPolicy.from.metrics must/],
  [{ telemetry: { traces: { endpoint: 'http://collector:4318' } } }, /networkPolicy.egress.traces must/],
  [{ telemetry: { traces: { endpoint: 'collector:4318' } } }, /traces\/endpoint/],
  [{ telemetry: { traces: { sampleRatio: 10 } } }, /sampleRatio/],
  [{ telemetry: { stack: { enabled: true }, traces: { endpoint: 'http://collector:4318' } } }, /either set telemetry/],
  [
    { telemetry: { stack: { enabled: true, collector: { image: 'otel/opentelemetry-collector:0.135.0' } } } },
    /able to sample/,
  ],
  [{ ...STACK, settings: { metrics: { enabled: false } } }, /nothing to scrape/],
])('%j is refused', (values, message) => expect(() => render([], values)).toThrow(message));
