import { once } from 'node:events';
import { readFile } from 'node:fs/promises';
import type { IncomingMessage } from 'node:http';
import { get } from 'node:https';
import { join } from 'node:path';
import { json } from 'node:stream/consumers';
import type { Workload } from '@cordboard/settings';
import * as z from 'zod';

const WITHIN_MS = 1500;

// Kubernetes leaves out a 0.
const scale = z.object({ spec: z.object({ replicas: z.int().default(0) }) });

const time = z.iso.datetime().transform(Date.parse);
const cronJob = z.object({
  metadata: z.object({ creationTimestamp: time }),
  status: z
    .object({
      active: z.array(z.unknown()).optional(),
      lastScheduleTime: time.optional(),
      lastSuccessfulTime: time.optional(),
    })
    .default({}),
});

export type CronJob = z.output<typeof cronJob>;

/** The two things that we ask the API server of the pod's cluster. The chart's Role allows no more. */
export class Kubernetes {
  /** `credentials` is the folder of the pod's token and the cluster's authority. The kubelet renews both. */
  constructor(
    private readonly credentials: string,
    private readonly namespace: string,
  ) {}

  async replicasOf({ kind, name }: Workload): Promise<number> {
    return scale.parse(await this.read('apps', `${kind.toLowerCase()}s/${name}/scale`)).spec.replicas;
  }

  async cronJob(name: string): Promise<CronJob> {
    return cronJob.parse(await this.read('batch', `cronjobs/${name}`));
  }

  private async read(group: string, resource: string): Promise<unknown> {
    const { KUBERNETES_SERVICE_HOST: host, KUBERNETES_SERVICE_PORT: port } = process.env;
    if (!host) throw new Error('KUBERNETES_SERVICE_HOST is not set');
    const file = (name: string): Promise<string> => readFile(join(this.credentials, name), 'utf8');
    const [token, ca] = await Promise.all([file('token'), file('ca.crt')]);
    const path = `/apis/${group}/v1/namespaces/${this.namespace}/${resource}`;
    const signal = AbortSignal.timeout(WITHIN_MS);
    const request = get({ host, port, path, ca, signal, headers: { Authorization: `Bearer ${token.trim()}` } });
    // It may also fail while the body comes, which fails the reading of that.
    request.on('error', () => undefined);
    try {
      const [response] = (await once(request, 'response')) as [IncomingMessage];
      if (response.statusCode === 200) return await json(response);
      response.resume();
      throw new Error(`${resource} gets ${response.statusCode} ${response.statusMessage}`);
    } catch (error) {
      throw signal.aborted ? new Error(`${host} does not answer on port ${port}`) : error;
    }
  }
}
