import { address, domain, flag, host, list, port, positive, secret, section, text } from '@cordboard/setting-types';
import * as z from 'zod';

export const API_ROLES = ['read-only', 'admin'] as const;

const user = section({
  name: text
    .regex(/^[\w@-]{1,64}$/, 'must be up to 64 letters, digits and _ @ -')
    .refine((name) => !API_ROLES.some((role) => role === name), 'must not be the name of a role')
    .describe('The name under which the actions of this user are recorded.'),
  role: z.enum(API_ROLES, 'must be read-only or admin').default('read-only').describe('What they may do.'),
  token: secret.describe('Their token.'),
});

const areDistinct = (values: string[]): boolean => new Set(values).size === values.length;

export const api = section({
  listen: address.default('127.0.0.1').describe('The address of the gRPC API and the console.'),
  host: host.optional().describe('The name by which the command line and browsers reach the API. Unset: `api.listen`.'),
  allowedHosts: list(domain)
    .default([])
    .describe('Further names for the console. Any other but `localhost` is refused, which stops DNS rebinding.'),
  grpcPort: port.default(50_051).describe('The port of the gRPC API.'),
  httpPort: port.default(8080).describe('The port of the console.'),
  token: secret.optional().describe('The token of `admin`, and the one that the CLI sends. Unset: `up` makes one.'),
  users: list(user)
    .max(1000)
    .refine((users) => areDistinct(users.map(({ name }) => name)), 'must have different names')
    .refine((users) => areDistinct(users.map(({ token }) => token)), 'must have different tokens')
    .default([])
    .describe('Further tokens, each with a name and a role.'),
  tls: section({
    cert: text.optional().describe('A PEM certificate. With it, both ports take only TLS.'),
    key: text.optional().describe('Its private key.'),
    ca: text
      .optional()
      .describe(
        'The authority that the command line trusts. Setting it makes the command line use TLS. Unset: `api.tls.cert`.',
      ),
  }).prefault({}),
  traceUrl: text
    .regex(/^https?:\/\/.*\{traceId\}/, 'must be an http or https URL with {traceId} in it')
    .optional()
    .describe('Where a trace is shown, with `{traceId}` in the place of its id.'),
  labCall: flag.optional().describe('Lets an admin place the lab call. Unset: only where `up` runs the lab HSS.'),
});

export const history = section({
  retentionDays: positive
    .max(3650, 'must be 3650 at most')
    .default(30)
    .describe("How long requests, ended calls, past registration states and operators' actions are kept."),
  maxRows: positive
    .max(2 ** 31 - 1)
    .default(10_000_000)
    .describe('The most rows that are kept of each kind of record. The oldest are removed first.'),
  requests: z
    .enum(['all', 'failed', 'none'], 'must be all, failed or none')
    .default('all')
    .describe('Which requests are recorded, for search and `explain`.'),
});
