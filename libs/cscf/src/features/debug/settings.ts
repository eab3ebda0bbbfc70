import { flag, positive, section } from '@cordboard/setting-types';
import type { z } from 'zod';

export const debug = section({
  enabled: flag
    .default(true)
    .describe('Whether trace configurations in profiles, the debug event package and P-Debug-ID are served.'),
  linesPerSecond: positive.default(100).describe('The most messages that one gateway logs for traces in a second.'),
})
  .describe('See [The debug package](debug.md).')
  .prefault({});

declare module '../../settings/settings' {
  interface CscfSettings {
    readonly debug: z.output<typeof debug>;
  }
}
