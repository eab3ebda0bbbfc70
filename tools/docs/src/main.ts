import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { SETTINGS_SHAPE } from '@cordboard/settings';
import { withReference } from './settings-reference';

const PAGE = join(__dirname, '../docs/reference/settings.md');

writeFileSync(PAGE, withReference(readFileSync(PAGE, 'utf8'), SETTINGS_SHAPE));
