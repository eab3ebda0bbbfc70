import { attempt, run, words } from '../rig/base/processes';
import { patiently } from './environment';

export interface Pod {
  readonly name: string;
  readonly component: string;
  readonly node: string;
  readonly address: string;
  readonly ready: boolean;
  readonly restarts: number;
  readonly image: string;
  readonly containerId: string;
}

const COMPONENT = 'app.kubernetes.io/component';

function podOf({ metadata, spec, status }): Pod {
  const [container] = status.containerStatuses ?? [];
  return {
    name: metadata.name,
    component: metadata.labels?.[COMPONENT],
    node: spec.nodeName,
    address: status.podIP,
    ready: status.conditions?.some(({ type, status }) => type === 'Ready' && status === 'True') ?? false,
    restarts: container?.restartCount ?? 0,
    image: spec.containers[0].image,
    containerId: container?.containerID?.replace(/.*\//, ''),
  };
}

const isRolledOut = ({ metadata, spec, status }) =>
  status.observedGeneration >= metadata.generation &&
  [status.replicas, status.updatedReplicas, status.availableReplicas].every((count = 0) => count === spec.replicas);

/** kubectl and Helm in one namespace. The release in it is called "cordboard". */
export class Namespace {
  namespace: string;

  kubectl(...args: string[]) {
    return run(['kubectl', '--namespace', this.namespace, ...args]);
  }

  helm(...args: string[]) {
    return run(['helm', '--namespace', this.namespace, ...args]);
  }

  apply(...items: object[]) {
    const input = JSON.stringify({ apiVersion: 'v1', kind: 'List', items });
    return run(['kubectl', '--namespace', this.namespace, ...words('apply --filename -')], { input });
  }

  async get(...what: string[]) {
    return JSON.parse(await this.kubectl('get', ...what, '--output', 'json'));
  }

  /** Those that neither have ended nor are being deleted. */
  async pods(component?: string): Promise<Pod[]> {
    const { items } = await this.get('pods', '--selector', component ? `${COMPONENT}=${component}` : '');
    return items
      .filter(({ metadata, status }) => !metadata.deletionTimestamp && !['Succeeded', 'Failed'].includes(status.phase))
      .map(podOf);
  }

  /** Of the pods that there are now. */
  logs(component?: string) {
    const selector = component ? `${COMPONENT}=${component}` : COMPONENT;
    return this.kubectl(...words('logs --prefix --tail=-1 --ignore-errors --selector'), selector);
  }

  exec(pod: string, ...command: string[]) {
    return attempt(['kubectl', '--namespace', this.namespace, 'exec', pod, '--', ...command]);
  }

  /** The command line, as an operator runs it. */
  async cli(...args: string[]) {
    const pod = (await this.pods('operator-api')).find(({ ready }) => ready);
    if (!pod) throw new Error('no pod of operator-api is ready');
    return this.exec(pod.name, 'cordboard', ...args);
  }

  /** As "deployment.apps/NAME" or "statefulset.apps/NAME". */
  async workload(component: string) {
    const selector = `${COMPONENT}=${component}`;
    return (await this.kubectl(...words('get deployments,statefulsets --output name --selector'), selector)).trim();
  }

  /** An autoscaler would undo any other way, so it is given the number as both its bounds. */
  async scale(component: string, replicas: number) {
    const [autoscaler] = (await this.get('hpa', '--selector', `${COMPONENT}=${component}`)).items;
    const bounds = JSON.stringify({ spec: { minReplicas: replicas, maxReplicas: replicas } });
    if (autoscaler) await this.kubectl('patch', 'hpa', autoscaler.metadata.name, '--patch', bounds);
    await this.kubectl('scale', await this.workload(component), `--replicas=${replicas}`);
  }

  /** Waits until each workload has just the pods that it should, all of them ready, and no old pod is left. */
  settled(timeoutMs = 300_000) {
    return patiently(async () => {
      const { items } = await this.get('deployments,statefulsets,hpa,pods');
      const least = (name) => items.find(({ spec }) => spec.scaleTargetRef?.name === name)?.spec.minReplicas ?? 0;
      const unsettled = items.filter((object) =>
        ['Deployment', 'StatefulSet'].includes(object.kind)
          ? !isRolledOut(object) || object.spec.replicas < least(object.metadata.name)
          : object.metadata.deletionTimestamp,
      );
      expect(unsettled.map(({ kind, metadata }) => `${kind} ${metadata.name}`)).toEqual([]);
    }, timeoutMs);
  }
}
