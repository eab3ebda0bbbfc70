import { domain, list, network, parses, path, positive, secret, section, text } from '@cordboard/setting-types';
import { parseDnsServer } from '@cordboard/sip';
import * as z from 'zod';

export const homeDomain = domain
  .default('ims.example.org')
  .describe('The domain of the users, and the realm of AKA challenges.');
export const dataDir = path
  .default('.cordboard')
  .describe('[The data directory](../guides/running.md#the-data-directory).');
export const diskReserveMib = positive
  .max(65_536)
  .default(64)
  .describe(
    'The space that `up` reserves in `dataDir`, and gives up when the disk is [full](../guides/operations.md#recover-from-a-full-disk).',
  );
export const replica = text
  .regex(/^[a-z\d]([a-z\d-]{0,61}[a-z\d])?$/, 'must be a DNS label in lower case')
  .default('0')
  .describe(
    "This process's name among those of its service. It must be unique and outlive a restart. `up` and the chart set it.",
  );
export const trustedPeers = list(network)
  .default(['127.0.0.1/32'])
  .describe('Who belongs to [the trust domain](trust.md).');
export const clusterKeys = list(secret)
  .max(8)
  .default([])
  .meta({ instead: 'made on the first start' })
  .describe(
    'The secrets that sign tokens. The first signs and all are accepted, which allows [rotation](../guides/keys.md).',
  );

export const dns = section({
  servers: list(text.refine(parses(parseDnsServer), 'must be an IP address, or address:port'))
    .default([])
    .meta({ instead: "the system's" })
    .describe(
      'The DNS servers for SIP and ENUM, each as `address` or `address:port`. If set, the hosts file is not read.',
    ),
});

export const log = section({
  level: z
    .enum(['debug', 'info', 'warn', 'error'], 'must be debug, info, warn or error')
    .default('info')
    .describe('The least severe lines that are written.'),
});
