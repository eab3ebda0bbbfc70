import { section } from '@cordboard/setting-types';
import type { z } from 'zod';
import { api, history } from './api';
import { applicationServers, numbers, routing, services, sessions } from './calls';
import { compact, health, mesh, overload, replicas, shutdown } from './deployment';
import { dialling } from './dialling';
import { clusterKeys, dataDir, diskReserveMib, dns, homeDomain, log, replica, trustedPeers } from './general';
import { hss } from './hss';
import { ibcf } from './ibcf';
import { icscf } from './icscf';
import { ioi } from './ioi';
import { lab } from './lab';
import { loadControl } from './load-control';
import { media } from './media';
import { metrics } from './metrics';
import { pcscfRestoration } from './pcscf-restoration';
import { portability } from './portability';
import { registrarSections } from './registrar';
import { registration, restoration } from './registration';
import { roaming } from './roaming';
import { nats, postgres } from './servers';
import { sip } from './sip';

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
  icscf: icscf.prefault({}),
  restoration: restoration.prefault({}),
  dns: dns.prefault({}),
  registration: registration.prefault({}),
  ...registrarSections,
  applicationServers: applicationServers.prefault({}),
  routing: routing.prefault({}),
  numbers: numbers.prefault({}),
  services: services.prefault({}),
  ioi: ioi.prefault({}),
  pcscfRestoration: pcscfRestoration.prefault({}),
  portability: portability.prefault({}),
  roaming: roaming.prefault({}),
  sessions: sessions.prefault({}),
  replicas: replicas.prefault({}),
  mesh: mesh.prefault({}),
  health: health.prefault({}),
  metrics: metrics.prefault({}),
  overload: overload.prefault({}),
  loadControl: loadControl.prefault({}),
  ibcf: ibcf.prefault({}),
  media: media.prefault({}),
  dialling: dialling.prefault({}),
  shutdown: shutdown.prefault({}),
  nats: nats.prefault({}),
  postgres: postgres.prefault({}),
  api: api.prefault({}),
  history: history.prefault({}),
  log: log.prefault({}),
  lab: lab.prefault({}),
});

export type Settings = z.output<typeof settingsSchema>;
