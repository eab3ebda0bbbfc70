import { flag, positive, section } from '@cordboard/setting-types';
import type { z } from 'zod';

/** The log forgets a dialog that has been silent for longer. */
const sessionSeconds = positive.max(48 * 3600, 'must be 48 hours at most');

export const sessions = section({
  requestTimer: flag.default(true).describe('Add Session-Expires where there is none.'),
  expiresSeconds: sessionSeconds.default(1800).describe('The session interval that is asked for.'),
  minSeconds: sessionSeconds.default(90).describe('A shorter interval gets 422.'),
  maxAgeSeconds: sessionSeconds
    .default(86_400)
    .describe('How long a call without a session timer counts as alive after its last INVITE or UPDATE.'),
}).prefault({});

declare module '../../settings/settings' {
  interface CscfSettings {
    readonly sessions: z.output<typeof sessions>;
  }
}
