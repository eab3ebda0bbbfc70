import { dirname, join } from 'node:path';
import { type ServiceName, SERVICES } from '@cordboard/contracts';
import { messageOf } from '@cordboard/errors';
import { type Release, releaseOf, replicaCount, type Settings, workloadsOf } from '@cordboard/settings';
import { type CronJob, Kubernetes } from './kubernetes';
import type { Expected } from './reports';

const FRESH_MS = 2000;

/** What the operator has asked for. */
export interface Intent {
  readonly expected: Expected;
  /** Set if backups are scheduled. `cronJob` is missing until Kubernetes has told of it. */
  readonly backups?: { readonly maxAgeHours: number; readonly cronJob?: CronJob };
  readonly warnings: readonly string[];
}

/** The core needs every service, so one that is scaled to 0 is missing. */
const each = (count: (service: ServiceName) => number): Expected =>
  Object.fromEntries(SERVICES.map((service) => [service, Math.max(count(service), 1)])) as Expected;

/** By the settings, or in a pod by the chart's values and by Kubernetes, which knows of autoscalers and "kubectl scale". */
export class IntentSource {
  /** What Kubernetes said last. It stands while the API server is away, as it may be with a node that is lost. */
  private readonly sizes = new Map<string, number>();
  private cronJob: CronJob | undefined;
  private last: { intent: Promise<Intent>; until: number } | undefined;

  constructor(private readonly settings: Settings) {
    // A file that is wrong is to stop the start.
    releaseOf(settings);
  }

  /** Never rejects. */
  read(): Promise<Intent> {
    if (this.last && this.last.until > performance.now()) return this.last.intent;
    const current = (this.last = { intent: this.find(), until: Infinity });
    return current.intent.finally(() => (current.until = performance.now() + FRESH_MS));
  }

  private async find(): Promise<Intent> {
    const { settings } = this;
    const bySettings = { expected: each((service) => replicaCount(settings, service)), warnings: [] };
    try {
      const release = releaseOf(settings);
      return release ? await this.ofRelease(release) : bySettings;
    } catch (error) {
      return { ...bySettings, warnings: [`the numbers of replicas are not known: ${messageOf(error)}`] };
    }
  }

  private async ofRelease(release: Release): Promise<Intent> {
    const { askKubernetes, backup } = release;
    const warnings = askKubernetes ? await this.ask(release) : [];
    const sizeOf = (service: ServiceName): number =>
      workloadsOf(release, service).reduce((sum, { name, replicas }) => sum + (this.sizes.get(name) ?? replicas), 0);
    const schedule = askKubernetes ? backup?.schedule : undefined;
    const backups = schedule && { maxAgeHours: schedule.maxAgeHours, cronJob: this.cronJob };
    return { expected: each(sizeOf), backups, warnings };
  }

  /** Returns the warnings. */
  private async ask({ namespace, workloads, backup }: Release): Promise<string[]> {
    // The chart mounts the credentials beside the folder of its file.
    const kubernetes = new Kubernetes(
      join(dirname(this.settings.kubernetes.release ?? ''), '../kubernetes'),
      namespace,
    );
    const answers = await Promise.allSettled([
      ...workloads.map(async (workload) => this.sizes.set(workload.name, await kubernetes.replicasOf(workload))),
      backup?.schedule && kubernetes.cronJob(backup.schedule.cronJob).then((cronJob) => (this.cronJob = cronJob)),
    ]);
    const failed = answers.find((answer) => answer.status === 'rejected');
    if (!failed) return [];
    return [
      `Kubernetes cannot be asked, so scaling and failed backups go unnoticed: ${messageOf(failed.reason)}; check networkPolicy.egress.kubernetes`,
    ];
  }
}
