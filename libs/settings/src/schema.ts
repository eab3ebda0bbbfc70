import * as cscf from '@cordboard/cscf/sections';
import { section } from '@cordboard/setting-types';
import type { z } from 'zod';
import { api, history } from './api';
import { compact, health, kubernetes, mesh, overload, replicas, shutdown } from './deployment';
import { clusterKeys, dataDir, diskReserveMib, dns, homeDomain, log, replica, trustedPeers } from './general';
import { hss } from './hss';
import { lab } from './lab';
import { loadControl } from './load-control';
import { metrics } from './metrics';
import { authentication, bulkNumbers, regEvent, webRtc } from './registrar';
import { registration } from './registration';
import { nats, postgres } from './servers';
import { sip } from './sip';
import { tracing } from './tracing';

// A feature's section is named here only to give it a place in the reference. Any other comes after `dialling`.
const {
  applicationServers,
  debug,
  dialling,
  featureCaps,
  ibcf,
  icscf,
  ioi,
  media,
  numbers,
  pcscfRestoration,
  portability,
  restoration,
  roaming,
  routing,
  services,
  sessions,
  ...otherFeatures
} = cscf;

/** "npm run docs" writes docs/reference/settings.md from this, so each key needs a description. */
export const settingsSchema = section({
  homeDomain,
  dataDir,
  diskReserveMib,
  replica,
  compact,
  trustedPeers,
  clusterKeys,
  sip: sip.prefault({}),
  hss: hss.prefault({}),
  icscf,
  restoration,
  dns: dns.prefault({}),
  registration: registration.prefault({}),
  authentication: authentication.prefault({}),
  bulkNumbers: bulkNumbers.prefault({}),
  debug,
  featureCaps,
  regEvent: regEvent.prefault({}),
  webRtc: webRtc.prefault({}),
  applicationServers,
  routing,
  numbers,
  services,
  ioi,
  pcscfRestoration,
  portability,
  roaming,
  sessions,
  replicas: replicas.prefault({}),
  kubernetes: kubernetes.prefault({}),
  mesh: mesh.prefault({}),
  health: health.prefault({}),
  metrics: metrics.prefault({}),
  tracing: tracing.prefault({}),
  overload: overload.prefault({}),
  loadControl: loadControl.prefault({}),
  ibcf,
  media,
  dialling,
  ...otherFeatures,
  shutdown: shutdown.prefault({}),
  nats: nats.prefault({}),
  postgres: postgres.prefault({}),
  api: api.prefault({}),
  history: history.prefault({}),
  log: log.prefault({}),
  lab: lab.prefault({}),
});

export type Settings = z.output<typeof settingsSchema>;
