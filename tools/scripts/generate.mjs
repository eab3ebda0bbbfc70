// Generates libs/contracts from proto/, with the options of buf.gen.yaml.
import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';

const FOLDER = 'build/generated';
const PUBLISHED = ['proto/cordboard/v1/operator.proto', 'proto/grpc/health/v1/health.proto'];

execFileSync('buf', ['generate'], { stdio: 'inherit' });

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
