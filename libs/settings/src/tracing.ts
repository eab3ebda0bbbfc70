import { section } from '@cordboard/setting-types';
import * as z from 'zod';

export const tracing = section({
  identities: z
    .enum(['clear', 'hashed'], 'must be clear or hashed')
    .default('clear')
    .describe(
      'How exported spans name subscribers, calls and devices. `hashed` [hides them](../guides/telemetry.md#hide-identities).',
    ),
});
