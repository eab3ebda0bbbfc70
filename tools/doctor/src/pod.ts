import { podRuns, type Release, type Settings } from '@cordboard/settings';
import { execIn } from '@cordboard/terminal';
import { checkCore } from './core';
import { checkDns } from './dns';
import { type Checks, type Finding, skipped } from './finding';
import { checkHss } from './hss';
import { checkKernel } from './machine';
import { checkNats, checkPostgres } from './servers';
import { checkSettings } from './settings';
import { checkTls } from './tls';

/** The services whose pods have the files of each section. Those of `nats.tls` are in all. */
const TLS_HOLDERS = [
  ['sip', 'sip-gateway'],
  ['hss', 'hss-adapter'],
  ['api', 'operator-api'],
] as const;

/**
 * A pod has only the secrets, files and network policy of its own service, and no data directory. What it cannot
 * check is left to the pod that can.
 */
export function checksInPod(given: Settings, release: Release, notes: string[]): Checks {
  const runs = (...services: string[]): boolean => podRuns(release, ...services);
  const elsewhere = (what: string, service: string): Finding[] => [
    skipped(`this pod has no access to ${what}; run "${execIn(release, service, 'doctor')}"`),
  ];
  const core = runs('operator-api') ? checkCore(given, undefined, release) : undefined;
  const foreign = TLS_HOLDERS.filter(([, service]) => !runs(service));
  const readsCriteria = runs('registrar', 'operator-api');
  const settings = readsCriteria
    ? given
    : { ...given, applicationServers: { ...given.applicationServers, sharedCriteria: [] } };
  return {
    settings: () => checkSettings(settings, undefined, notes),
    tls: () => [
      ...checkTls(given, release, [...foreign.map(([section]) => section), ...(given.nats.user ? [] : ['nats'])]),
      ...foreign.flatMap(([section, service]) =>
        Object.values(given[section].tls).some((file) => typeof file === 'string')
          ? elsewhere(`${section}.tls`, service)
          : [],
      ),
    ],
    kernel: () => (runs('sip-gateway') ? checkKernel() : elsewhere("the gateways' nodes", 'sip-gateway')),
    dns: () => checkDns(given),
    // The user may hear only the replies that bear its name.
    nats: () => (given.nats.user ? checkNats(given, given.nats.user) : elsewhere('NATS', 'operator-api')),
    postgres: () => (given.postgres.url ? checkPostgres(given) : elsewhere('PostgreSQL', 'operator-api')),
    async hss() {
      const adapters = ((await core)?.status?.services ?? []).filter(({ service }) => service === 'hss-adapter');
      const reported = adapters.some(({ detail }) => detail.startsWith('HSS '));
      return reported || runs('hss-adapter') ? checkHss(given, adapters) : elsewhere('the HSS', 'hss-adapter');
    },
    core: async () => (await core)?.findings ?? elsewhere('the API', 'operator-api'),
  };
}
