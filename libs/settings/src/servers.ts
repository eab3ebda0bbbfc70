import { flag, path, pemFile, positive, section, text, unlessSet } from '@cordboard/setting-types';
import * as z from 'zod';

const quorum = z
  .int('must be 1, 3 or 5')
  .refine((value) => [1, 3, 5].includes(value), 'must be 1, 3 or 5')
  .meta({ title: '1, 3 or 5' });

export const nats = section({
  url: unlessSet(text, 'a server is started').describe(
    'Your own NATS, 2.9 or later, with JetStream. Separate several servers by commas.',
  ),
  token: text.optional().describe('The token for that server.'),
  user: text
    .optional()
    .describe(
      'A user name, in place of the token. See [a user for each service](../guides/deployment.md#2-give-each-service-a-nats-user).',
    ),
  password: text.optional().describe('The password of that user.'),
  tls: section({
    ca: unlessSet(pemFile, "the system's roots").describe(
      'The authority that signs the certificate of the server. With it, or a `tls://` URL, nothing is sent without TLS.',
    ),
    cert: pemFile
      .optional()
      .describe('The client certificate, if the server asks for one. Each new connection reads it again.'),
    key: pemFile.optional().describe('The key of that certificate.'),
  }).prefault({}),
  inboxPrefix: text
    .regex(/^[\w-]+(\.[\w-]+)*$/, 'must be a subject without wildcards')
    .default('_INBOX')
    .describe('A service gets its replies on subjects that start with this prefix, a dot and its name.'),
  waitSeconds: unlessSet(positive.max(3600, 'must be 3600 at most'), 'no wait').describe(
    'How long a service that starts waits for the server before it exits.',
  ),
  serverBinary: unlessSet(
    path,
    '[found or fetched](../guides/running.md#where-nats-and-postgresql-come-from)',
  ).describe('The `nats-server` to start.'),
  syncAlways: flag.default(false).describe('Have the server that is started sync each write to disk. Needs 2.10.'),
  nodes: quorum
    .default(1)
    .describe(
      'The size of the cluster that is started. A [restore](../guides/backup.md#change-the-number-of-nats-nodes) changes it. A cluster [needs 2.10](../guides/operations.md#run-several-replicas).',
    ),
  streamReplicas: unlessSet(quorum, '`nats.nodes`').describe(
    'How many copies a new stream gets. An existing stream is left as it is.',
  ),
});

export const postgres = section({
  url: unlessSet(text.regex(/^postgres(ql)?:\/\//, 'must start with postgres://'), 'a server is started').describe(
    'Your own PostgreSQL, as a `postgres://` URL.',
  ),
  binDir: unlessSet(path, '[found or fetched](../guides/running.md#where-nats-and-postgresql-come-from)').describe(
    'The folder of the `postgres` and `initdb` to use.',
  ),
});
