import { address, flag, host, path, port, positive, section, text, unlessSet } from '@cordboard/setting-types';
import type { z } from 'zod';

const count = positive.max(64, 'must be 64 at most');
const countOf = (service: string): z.ZodOptional<typeof count> =>
  unlessSet(count, '`replicas.default`').describe(`The number for \`${service}\` alone.`);

export const compact = flag
  .default(false)
  .describe(
    '`up` runs the services on the call path [in one process](../guides/running.md#use-the-compact-layout), as with `--compact`.',
  );

export const replicas = section({
  default: count.default(1).describe('How many processes `up` runs of each service, and `status` expects.'),
  sipGateway: countOf('sip-gateway'),
  registrar: countOf('registrar'),
  routing: countOf('routing'),
  ifc: countOf('ifc'),
  hssAdapter: countOf('hss-adapter'),
  projector: countOf('projector'),
  operatorApi: countOf('operator-api'),
}).describe('See [Operations](../guides/operations.md), which also covers `health` and `shutdown`.');

export const kubernetes = section({
  release: path.optional().describe('The file that names the workloads of the release, and gives their sizes.'),
  component: text.optional().describe('The component of this pod, such as `registrar`.'),
}).describe('The Helm chart sets these in its pods.');

export const mesh = section({
  listen: address.default('127.0.0.1').describe('Where a gateway listens for the other gateways.'),
  advertise: unlessSet(host, '`mesh.listen`').describe('The address at which the other gateways reach this one.'),
  port: unlessSet(port, 'a free port').describe('The port for the other gateways. `up` ignores it.'),
});

export const health = section({
  listen: address.default('127.0.0.1').describe('Where a service serves its own `/healthz` and `/readyz`.'),
  port: port.optional().describe('The port for the probes. Without it, they are not served. `up` ignores it.'),
});

export const overload = section({
  enabled: flag
    .default(true)
    .describe('Whether new requests are [shed](overload.md) with 503 when work waits too long.'),
  targetDelayMs: positive
    .min(10, 'must be at least 10')
    .max(1000, 'must be 1000 at most')
    .default(100)
    .describe('How long work may wait in any one queue.'),
  minPerSecond: positive.default(50).describe('How many new requests a second each gateway always admits.'),
  retryAfterSeconds: positive
    .max(3600, 'must be 3600 at most')
    .default(4)
    .describe('The mean of Retry-After, which varies by half of it either way.'),
});

export const shutdown = section({
  graceSeconds: positive
    .max(3600)
    .default(25)
    .describe('How long a service may take to finish its work after SIGTERM.'),
});
