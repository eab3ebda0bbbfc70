import { list, positive, section, text } from '@cordboard/setting-types';
import * as z from 'zod';

const streams = list(
  section({
    type: text
      .regex(/^[a-z\d-]+$/, 'must be a media type in lower case, such as audio')
      .describe('A media type that is allowed.'),
    codecs: list(text.regex(/^[\w.+-]+\/\d{1,9}$/, 'must be an encoding and its clock rate, such as AMR/8000'))
      .max(32, 'must have 32 entries at most')
      .optional()
      .describe('The RTP encodings that are allowed, such as `AMR/8000`; unset, any.'),
    maxKbps: positive.optional().describe('The highest bandwidth that such a stream may ask for.'),
  }),
);

export const media = section({
  streams: streams.optional().describe('The media that any served user may offer or be offered; unset, any.'),
  profiles: list(
    section({
      id: z
        .int('must be a whole number')
        .min(0, 'must not be negative')
        .max(999_999_999, 'must have 9 digits at most')
        .describe('The SubscribedMediaProfileId in the HSS.'),
      streams: streams.describe('The media that users of this profile may offer or be offered.'),
    }),
  )
    .refine((all) => new Set(all.map(({ id }) => id)).size === all.length, 'must not have one id twice')
    .default([])
    .describe('What each SubscribedMediaProfileId of the HSS stands for.'),
}).prefault({});

declare module '../../settings/settings' {
  interface CscfSettings {
    readonly media: z.output<typeof media>;
  }
}
