import { flag, list, section, text } from '@cordboard/setting-types';
import type { z } from 'zod';

const indicator = text.regex(/^\+[\w.!'%-]+$/, 'must be a feature capability indicator, such as +sip.video');

export const featureCaps = section({
  registrationToken: flag
    .default(true)
    .describe('Whether application servers are told which registration a request or response belongs to.'),
  services: flag.default(false).describe('Whether the 200 to a REGISTER lists the ICSIs of the service profile.'),
  mediaNeeds: list(
    section({
      icsi: text.toLowerCase().describe('The service.'),
      indicators: list(indicator.toLowerCase()).describe('What the Feature-Caps of the REGISTER must have for it.'),
    }),
  )
    .default([])
    .describe('Services that are listed only if the P-CSCF has the media capabilities for them.'),
})
  .describe('See [Registration](registration.md#feature-caps).')
  .prefault({});

declare module '../../settings/settings' {
  interface CscfSettings {
    readonly featureCaps: z.output<typeof featureCaps>;
  }
}
