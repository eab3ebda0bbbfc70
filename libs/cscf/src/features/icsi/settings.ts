import { flag, list, section, text } from '@cordboard/setting-types';
import type { z } from 'zod';

const MMTEL = { icsi: 'urn:urn-7:3gpp-service.ims.icsi.mmtel', methods: ['INVITE'], media: [], contentTypes: [] };
const serviceDefinition = section({
  icsi: text.toLowerCase().describe('The URN of the service.'),
  methods: list(text.toUpperCase()).default([]).describe('Its methods. An empty list allows any.'),
  media: list(text.toLowerCase()).default([]).describe('Its kinds of SDP media. An empty list allows any.'),
  contentTypes: list(text.toLowerCase()).default([]).describe('Its types of body. An empty list allows any.'),
});

export const services = section({
  definitions: list(serviceDefinition)
    .default([MMTEL])
    .meta({ instead: 'MMTEL, for any INVITE' })
    .describe('Which requests belong to an ICSI.'),
  refuseUnmatched: flag.default(false).describe('Answer 403 rather than remove an ICSI that does not match.'),
  checkRefreshes: flag.default(false).describe('Whether a target refresh must still fit the service of its dialog.'),
}).prefault({});

declare module '../../settings/settings' {
  interface CscfSettings {
    readonly services: z.output<typeof services>;
  }
}
