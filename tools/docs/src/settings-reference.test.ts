import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { SETTINGS_SHAPE } from '@cordboard/settings';
import { ROOT } from '@cordboard/testing';
import { z } from 'zod';
import { keysOf, withReference } from './settings-reference';

const page = readFileSync(join(ROOT, 'docs/reference/settings.md'), 'utf8');

test('every key has a description', () => {
  expect(keysOf(SETTINGS_SHAPE).flatMap(({ name, shape }) => (shape.description ? [] : name))).toEqual([]);
});

test('docs/reference/settings.md is what "npm run docs" writes', () => {
  expect(page).toBe(withReference(page, SETTINGS_SHAPE));
});

test('a new section gets its table, with the keys of the entries of a list', () => {
  const peer = z.object({ host: z.string().describe('Where.'), mode: z.enum(['a', 'b']).optional().describe('a|b.') });
  const sh = z.object({
    maxUsers: z.int().min(1).max(9).default(3).describe('How many.'),
    peers: z.array(peer).default([]).describe('Who.'),
  });
  const schema = z.object({ sh: sh.describe('About Sh.').prefault({}) });
  expect(withReference(page, z.toJSONSchema(schema, { io: 'input' }))).toContain(`## \`sh\`

About Sh.

| Key | Type | Default | Meaning |
| --- | --- | --- | --- |
| \`sh.maxUsers\`<br>\`CORDBOARD_SH_MAX_USERS\` | integer from 1 up to 9 | \`3\` | How many. |
| \`sh.peers\` | list: the keys below | none | Who. |
| \`sh.peers[].host\` | text | required | Where. |
| \`sh.peers[].mode\` | \`a\`, \`b\` | unset | a\\|b. |
`);
});
