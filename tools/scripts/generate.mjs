// Generates libs/contracts from proto/. Messages keep the fields that this release does not know, so that a replica
// which rewrites a later one's state loses nothing. ts-proto gives every message an empty table for them, which costs
// on the call path and makes a decoded message differ from an equal literal. Here the table is made on first use.
import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';

const FOLDER = 'libs/contracts/src/generated';
const WIRE = 'libs/contracts/src/wire';
const PUBLISHED = ['proto/cordboard/v1/operator.proto', 'proto/grpc/health/v1/health.proto'];

execFileSync('buf', ['generate'], { stdio: 'inherit' });
for (const name of readdirSync(FOLDER, { recursive: true }).filter((one) => one.endsWith('.ts'))) {
  const file = join(FOLDER, name);
  const code = readFileSync(file, 'utf8')
    .replace('@bufbuild/protobuf/wire', relative(dirname(file), WIRE))
    .replace(/longToNumber\((reader\.\w+\(\))\)/g, '$1')
    // Each would be an allocation outside the heap, for a default that is mostly overwritten.
    .replaceAll('Buffer.alloc(0)', 'NO_BYTES')
    .replace('import { BinaryReader,', 'import { NO_BYTES, BinaryReader,')
    .replaceAll(/_unknownFields: \{\},?/g, '')
    .replaceAll('message._unknownFields![tag]', '(message._unknownFields ??= {})[tag]');
  if (code.includes('_unknownFields!')) throw new Error(`${file}: ts-proto has changed how it keeps unknown fields`);
  writeFileSync(file, code);
}

// For gRPC reflection: the API's files and what they import, with their comments.
const descriptors = execFileSync('buf', [
  'build',
  '--as-file-descriptor-set',
  '--output=-#format=binpb',
  ...PUBLISHED.map((file) => `--path=${file}`),
]);
writeFileSync(
  join(FOLDER, 'descriptors.ts'),
  `export const API_DESCRIPTORS: string = '${descriptors.toString('base64')}';\n`,
);
