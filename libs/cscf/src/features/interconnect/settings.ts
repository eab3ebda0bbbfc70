import { domain, flag, list, network, section, sipUri } from '@cordboard/setting-types';
import * as z from 'zod';

export const ibcf = section({
  uri: sipUri.optional().describe('The IBCF of this network; without it, no request is routed through one.'),
  hideTopology: flag
    .default(false)
    .describe('Sends every request for another network through the IBCF, and puts it in the Service-Route of roamers.'),
  domains: list(domain).default([]).describe('Domains, with their subdomains, that are reached only through the IBCF.'),
  homeDomains: list(domain)
    .default([])
    .describe('Domains besides the home domain whose hosts are inside this network.'),
  homeNetworks: list(network).optional().describe('The addresses inside this network; unset, those of `trustedPeers`.'),
  addressTypes: list(z.enum(['IP4', 'IP6'], 'must be IP4 or IP6'))
    .min(1, 'must name IP4, IP6 or both')
    .optional()
    .describe('The IP versions that this network uses; when set, the IBCF is asked to interwork with the other.'),
})
  .superRefine(({ uri, hideTopology, domains, addressTypes }, context) => {
    if (!uri && (hideTopology || domains.length > 0 || addressTypes))
      context.addIssue({ code: 'custom', path: ['uri'], message: 'must be set for the other keys of ibcf to apply' });
  })
  .prefault({});

declare module '../../settings/settings' {
  interface CscfSettings {
    readonly ibcf: z.output<typeof ibcf>;
  }
}
