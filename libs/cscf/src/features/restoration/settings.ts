import { flag, list, milliseconds, positive, section, sipUri, text } from '@cordboard/setting-types';
import * as z from 'zod';

export const restoration = section({
  enabled: flag
    .default(true)
    .describe('Back registrations up in the HSS, restore them, and replace an assigned S-CSCF that has failed.'),
  reason: text
    .max(200)
    .default('The registration is not known here')
    .describe('The text in the 504 that makes a phone register again.'),
})
  .describe('See [Restoration](restoration.md).')
  .prefault({});

export const pcscfRestoration = section({
  mode: z
    .enum(['off', 'hss', 'pcrf'], 'must be off, hss or pcrf')
    .default('off')
    .describe(
      'Whether the HSS or the PCRF makes a phone register again when [its P-CSCF has failed](pcscf-restoration.md).',
    ),
  timeoutMs: milliseconds
    .max(31_000, 'must be 31000 at most, which is below Timer B')
    .default(8000)
    .describe('How long a P-CSCF may be silent before it counts as failed.'),
  behindProxies: flag
    .default(false)
    .describe('Whether, through the HSS, silence counts against a home P-CSCF that has other nodes before it in Path.'),
  failedSeconds: positive
    .max(86_400, 'must be 86400 at most')
    .default(60)
    .describe('How long a failed P-CSCF is sent nothing, unless a request comes from it first.'),
  alternatives: list(sipUri)
    .max(16, 'must have 16 entries at most')
    .default([])
    .describe('The P-CSCFs that can ask the PCRF, in order of preference.'),
  visitedNetworks: list(text)
    .default([])
    .describe('The visited networks that have agreed to restoration through the PCRF, and so are told the IMSI.'),
})
  .superRefine(({ mode, alternatives }, context) => {
    if (mode === 'pcrf' && alternatives.length === 0)
      context.addIssue({ code: 'custom', path: ['alternatives'], message: 'must name a P-CSCF when the mode is pcrf' });
  })
  .prefault({});

declare module '../../settings/settings' {
  interface CscfSettings {
    readonly restoration: z.output<typeof restoration>;
    readonly pcscfRestoration: z.output<typeof pcscfRestoration>;
  }
}
