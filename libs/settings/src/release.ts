import { messageOf, UserError } from '@cordboard/errors';
import { readTextFile } from '@cordboard/files';
import * as z from 'zod';
import type { Settings } from './schema';

const MAX_FILE_BYTES = 65_536;

// These names go into URLs and into commands for a shell.
const name = z.string().regex(/^[a-z\d]([a-z\d.-]*[a-z\d])?$/);

const workload = z.object({
  component: name,
  kind: z.enum(['Deployment', 'StatefulSet']),
  name,
  services: z.array(z.string()),
  /** As the values have it. With an autoscaler, its minimum. */
  replicas: z.int().min(0),
});

const releaseSchema = z.object({
  name,
  namespace: name,
  /** The Secret with the cluster keys and the API's token. */
  secret: name,
  workloads: z.array(workload),
  /** Whether operator-api may ask Kubernetes about the workloads and the CronJob. */
  askKubernetes: z.boolean(),
  lab: z.object({ enabled: z.boolean(), secret: name.optional() }),
  backup: z
    .object({
      deployment: name,
      /** Set if there are scheduled backups, and so a volume that outlives the pod. */
      schedule: z.object({ cronJob: name, maxAgeHours: z.number().positive() }).optional(),
    })
    .optional(),
});

export type Workload = z.output<typeof workload>;

/** A Helm release, as the chart describes it to its pods. `component` is that of this pod. */
export type Release = z.output<typeof releaseSchema> & { readonly component: string };

/** Undefined outside the chart's pods. The file changes under a running pod, so each call reads it. */
export function releaseOf({ kubernetes: { release: file, component = '' } }: Settings): Release | undefined {
  if (!file) return undefined;
  const text = readTextFile(file, MAX_FILE_BYTES);
  try {
    return { ...releaseSchema.parse(JSON.parse(text)), component };
  } catch (error) {
    const cause = error instanceof z.ZodError ? `${error.issues[0]?.path.join('.')} is wrong` : messageOf(error);
    throw new UserError(`kubernetes.release: ${file} is not the chart's description of a release: ${cause}`);
  }
}

export const workloadsOf = ({ workloads }: Release, ...services: string[]): Workload[] =>
  workloads.filter((one) => one.services.some((service) => services.includes(service)));

/** Whether this pod runs one of the services. */
export const podRuns = (release: Release, ...services: string[]): boolean =>
  workloadsOf(release, ...services).some(({ component }) => component === release.component);
