import { section, text } from '@cordboard/setting-types';
import type { z } from 'zod';

const identifier = (type: number, between: string): ReturnType<typeof text.optional> =>
  text
    .regex(/^[ -~]{1,128}$/, 'must be up to 128 printable ASCII characters')
    .optional()
    .describe(`Our type ${type} inter-operator identifier, for ${between}; unset, it is the home domain.`);

export const ioi = section({
  type1: identifier(1, 'P-CSCFs and visited networks'),
  type2: identifier(2, 'other home networks'),
  type3: identifier(3, 'application servers'),
}).prefault({});

declare module '../../settings/settings' {
  interface CscfSettings {
    readonly ioi: z.output<typeof ioi>;
  }
}
