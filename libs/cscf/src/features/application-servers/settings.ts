import { flag, list, milliseconds, path, positive, section } from '@cordboard/setting-types';
import * as z from 'zod';

export const applicationServers = section({
  timeoutMs: milliseconds.default(2000).describe('How long a server may be silent before default handling applies.'),
  maxVisits: positive
    .default(30)
    .describe('How many servers one request may visit, over all its served users. One more gets 482.'),
  cdivCriteria: flag
    .default(true)
    .describe('Run the originating-CDIV criteria after a server has retargeted a request.'),
  sharedCriteria: list(path).default([]).describe('XML files with [shared iFC sets](criteria.md#shared-sets).'),
  strictRequestUri: flag.default(false).describe('Match a RequestURI trigger only as TS 29.228 annex F says.'),
  registerIdentity: z
    .enum(['registered', 'first', 'tel'], 'must be registered, first or tel')
    .default('registered')
    .describe('Which identity of a service profile is in the To of a third-party REGISTER, if the profile has such.'),
  registerEachContact: flag
    .default(false)
    .describe('Whether servers get a third-party REGISTER for each contact that ends, even while others remain.'),
  keepAddress: flag.default(true).describe('Whether a user stays with the address of a server that has served them.'),
})
  .describe('See [Application servers](../guides/application-servers.md).')
  .prefault({});

declare module '../../settings/settings' {
  interface CscfSettings {
    readonly applicationServers: z.output<typeof applicationServers>;
  }
}
