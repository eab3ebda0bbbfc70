import { once } from 'node:events';
import { createServer, type Server } from 'node:https';
import { certificate } from '../../checks/support/operator';
import { patiently } from './environment';
import type { Site } from './site';

const RESOURCE = 'metrics.k8s.io/v1beta1';
const CUSTOM = 'custom.metrics.k8s.io/v1beta2';
const NAME = 'metrics-api';
const PORT = 8443;

const nameOf = (api: string) => api.split('/').reverse().join('.');
const samplesOf = (page: string, metric: string) =>
  Array.from(page.matchAll(new RegExp(`^${metric}(?:\\{.*\\})? (\\S+)`, 'gm')), ([, value]) => Number(value));

/**
 * Stands in for metrics-server and prometheus-adapter, for the pods of one site. The autoscalers ask it through the
 * real API server, and it answers with what each pod's /metrics says at that moment.
 */
export class MetricsApi {
  private server: Server;
  private readonly lastCpu = new Map<string, { seconds: number; at: number }>();

  constructor(private readonly site: Site) {}

  async start() {
    const { folder, addresses, namespace } = this.site;
    const files = certificate(folder, NAME);
    this.server = createServer({ cert: files['tls.crt'], key: files['tls.key'] }, async (request, response) => {
      const answer = await this.answer(new URL(request.url, 'https://own')).catch(() => undefined);
      response.writeHead(answer ? 200 : 404, { 'content-type': 'application/json' }).end(JSON.stringify(answer));
    });
    await once(this.server.listen(PORT, addresses.spare), 'listening');
    const ports = [{ port: PORT }];
    await this.site.apply(
      { apiVersion: 'v1', kind: 'Service', metadata: { name: NAME }, spec: { ports } },
      {
        ...{ apiVersion: 'discovery.k8s.io/v1', kind: 'EndpointSlice', addressType: 'IPv4', ports },
        metadata: { name: NAME, labels: { 'kubernetes.io/service-name': NAME } },
        endpoints: [{ addresses: [addresses.spare], conditions: { ready: true } }],
      },
      ...[RESOURCE, CUSTOM].map((api) => {
        const [group, version] = api.split('/');
        const service = { namespace, name: NAME, port: PORT };
        return {
          ...{ apiVersion: 'apiregistration.k8s.io/v1', kind: 'APIService', metadata: { name: nameOf(api) } },
          spec: { group, version, service, insecureSkipTLSVerify: true, groupPriorityMinimum: 1, versionPriority: 1 },
        };
      }),
    );
    for (const api of [RESOURCE, CUSTOM]) await patiently(() => this.site.kubectl('get', '--raw', `/apis/${api}`));
  }

  /** An API that does not answer would keep every namespace from being deleted. */
  async stop() {
    await this.site.kubectl('delete', 'apiservice', '--ignore-not-found', ...[RESOURCE, CUSTOM].map(nameOf));
    this.server?.close();
    this.server?.closeAllConnections();
  }

  private async answer({ pathname, searchParams }: URL) {
    const [, apiVersion, below] = /^\/apis\/([^/]+\/[^/]+)(.*)/.exec(pathname);
    if (!below) {
      const [name, kind] = apiVersion === CUSTOM ? ['pods/*', 'MetricValueList'] : ['pods', 'PodMetrics'];
      const resources = [{ name, kind, singularName: '', namespaced: true, verbs: ['get'] }];
      return { apiVersion: 'v1', kind: 'APIResourceList', groupVersion: apiVersion, resources };
    }
    const [, namespace, metric] = /^\/namespaces\/([^/]+)\/pods(?:\/[^/]+\/(\w+))?$/.exec(below);
    const pages = namespace === this.site.namespace ? await this.scrape(searchParams.get('labelSelector') ?? '') : [];
    const items = pages.flatMap(({ pod, page }) => (metric ? customOf(pod, page, metric) : this.cpuOf(pod, page)));
    return { apiVersion, kind: metric ? 'MetricValueList' : 'PodMetricsList', metadata: {}, items };
  }

  /** A pod that does not answer is left out. */
  private async scrape(selector: string) {
    const { items } = await this.site.get('pods', '--selector', selector);
    const pages = await Promise.allSettled(
      items.map(async (pod) => {
        const { containerPort } = pod.spec.containers[0].ports.find(({ name }) => name === 'health');
        if (!pod.status.podIP) throw new Error('it has not started');
        const url = `http://${pod.status.podIP}:${containerPort}/metrics`;
        return { pod, page: await (await fetch(url, { signal: AbortSignal.timeout(3000) })).text() };
      }),
    );
    return pages.flatMap((result) => (result.status === 'fulfilled' ? result.value : []));
  }

  /** The mean since the last question, so the first has no answer. */
  private cpuOf({ metadata: { name, namespace, labels }, spec }, page: string) {
    const now = { seconds: samplesOf(page, 'process_cpu_seconds_total')[0], at: performance.now() };
    const last = this.lastCpu.get(name);
    this.lastCpu.set(name, now);
    if (!last) return [];
    const seconds = (now.at - last.at) / 1000;
    const usage = { cpu: `${Math.round((1e6 * (now.seconds - last.seconds)) / seconds)}u` };
    return {
      metadata: { name, namespace, labels },
      timestamp: new Date(),
      window: `${seconds.toFixed(3)}s`,
      containers: [{ name: spec.containers[0].name, usage }],
    };
  }
}

/** The highest of the pod's series, as in the manual's rule for the adapter. */
function customOf({ metadata: { name, namespace } }, page: string, metric: string) {
  const samples = samplesOf(page, metric);
  if (samples.length === 0) return [];
  return {
    describedObject: { apiVersion: '/v1', kind: 'Pod', name, namespace },
    metric: { name: metric },
    timestamp: new Date(),
    value: `${Math.round(1000 * Math.max(...samples))}m`,
  };
}
