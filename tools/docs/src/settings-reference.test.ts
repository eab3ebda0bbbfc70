import { SETTINGS_SHAPE } from '@cordboard/settings';
import * as z from 'zod';
import { keysOf, settingsReference } from './settings-reference';

test('every key has a description', () => {
  expect(keysOf(SETTINGS_SHAPE).flatMap(({ name, shape }) => (shape.description ? [] : name))).toEqual([]);
});

test('a new section gets its table, with the keys of the entries of a list', () => {
  const peer = z.object({ host: z.string().describe('Where.'), mode: z.enum(['a', 'b']).optional().describe('a|b.') });
  const sh = z.object({
    maxUsers: z.int().min(1).max(9).default(3).describe('How many.'),
    peers: z.array(peer).default([]).describe('Who.'),
  });
  const schema = z.object({ sh: sh.describe('About Sh.').prefault({}) });
  expect(`${settingsReference(z.toJSONSchema(schema, { io: 'input' })).join('\n\n')}\n`).toContain(`## \`sh\`

About Sh.

| Key | Type | Default | Meaning |
| --- | --- | --- | --- |
| \`sh.maxUsers\`<br>\`CORDBOARD_SH_MAX_USERS\` | integer from 1 up to 9 | \`3\` | How many. |
| \`sh.peers\` | list: the keys below | none | Who. |
| \`sh.peers[].host\` | text | required | Where. |
| \`sh.peers[].mode\` | \`a\`, \`b\` | unset | a\\|b. |
`);
});
