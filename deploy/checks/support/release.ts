import { allows, componentOf, dataOf, environmentOf, selects, templateOf, workload } from './chart';
import type { Sandbox } from './sandbox';

/** Runs the pods of rendered objects in a sandbox. A Service's name leads straight to its first pod. */
export class Release {
  readonly pods = [];

  /** `addresses` has those of a component's first pod, where they matter. */
  constructor(
    private readonly sandbox: Sandbox,
    readonly objects,
    private readonly addresses: Record<string, string[]> = {},
  ) {
    for (const object of objects.filter(({ kind }) => ['Deployment', 'StatefulSet'].includes(kind))) {
      if (componentOf(object) === 'backup') continue;
      const scaler = objects.find(({ spec }) => spec?.scaleTargetRef?.name === object.metadata.name);
      const replicas = object.spec.replicas ?? scaler.spec.minReplicas;
      for (let index = 0; index < replicas; index++) this.pods.push(this.schedule(object, index));
    }
    for (const { metadata, spec } of objects.filter(({ kind }) => kind === 'Service')) {
      const pod = this.pods.find(({ template }) => selects(spec.selector, template.metadata.labels));
      sandbox.addName(`${metadata.name}.${metadata.namespace}.svc.cluster.local`, pod.host);
    }
  }

  private schedule(object, index = 0) {
    const component = componentOf(object);
    const host = this.sandbox.addHost(...((index === 0 && this.addresses[component]) || []));
    return { component, host, name: `${object.metadata.name}-${index}`, template: templateOf(object) };
  }

  /** With `args`, it is like `kubectl exec`. */
  run(pod, args?: string[]) {
    const { containers, securityContext, volumes = [] } = pod.template.spec;
    const [container] = containers;
    const { runAsUser, runAsGroup, fsGroup } = securityContext;
    const user = `${runAsUser}:${runAsGroup}`;
    const mounts = (container.volumeMounts ?? []).map(({ name, mountPath: target, readOnly }) => {
      const { configMap, secret, downwardAPI } = volumes.find((volume) => volume.name === name) ?? {};
      const files = (kind, from) => dataOf(this.objects, kind, from);
      if (downwardAPI) {
        const source = this.sandbox.volume({
          'settings.yaml': pod.template.metadata.annotations['cordboard/settings'],
        });
        return { source, target, readOnly };
      }
      if (secret) {
        const source = this.sandbox.volume(files('Secret', secret.secretName), `0:${fsGroup}`, secret.defaultMode);
        return { source, target, readOnly };
      }
      const source = configMap
        ? this.sandbox.volume(files('ConfigMap', configMap.name))
        : this.sandbox.volume({}, user);
      return { source, target, readOnly };
    });
    const env = environmentOf(this.objects, container, pod.name, pod.host);
    return this.sandbox.start(pod.name, pod.host, { ...container, args: args ?? container.args, env, user, mounts });
  }

  start(which = (pod) => !pod.run) {
    for (const pod of this.pods.filter(which)) pod.run = this.run(pod);
  }

  hook(component: string) {
    return this.run(this.schedule(workload(this.objects, component)));
  }

  of(component: string) {
    return this.pods.filter((pod) => pod.component === component);
  }

  cli(...args: string[]) {
    return this.run(this.of('operator-api')[0], args);
  }

  /** By the probes of the pods that have them over HTTP. */
  async ready() {
    for (const { host, name, template } of this.pods) {
      const [{ ports, startupProbe, livenessProbe, readinessProbe }] = template.spec.containers;
      for (const { path, port } of [startupProbe, livenessProbe, readinessProbe].flatMap((one) => one?.httpGet ?? [])) {
        const url = `http://${host}:${ports.find((one) => one.name === port).containerPort}${path}`;
        await this.sandbox.until(async () => expect([name, (await fetch(url)).status]).toEqual([name, 200]));
      }
    }
  }

  /** The TCP connections that are open now, between pods and to these other hosts, each with the policies' verdict. */
  connections(...others: string[]) {
    const nameOf = (address) => this.pods.find(({ host }) => host === address)?.component ?? address;
    const lines = [...this.pods.map(({ host }) => host), ...others].flatMap((host) =>
      this.sandbox
        .accepted(host)
        .filter(({ from }) => nameOf(from) !== from)
        .map(({ from, port }) => {
          const verdict = allows(this.objects, nameOf(from), nameOf(host), port) ? 'allowed' : 'REFUSED';
          return `${nameOf(from)} -> ${nameOf(host)}:${port} ${verdict}`;
        }),
    );
    return [...new Set(lines)];
  }
}
