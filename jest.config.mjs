import { readdirSync, readFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { buildArgv } from 'jest';

const { paths } = JSON.parse(readFileSync(new URL('tsconfig.base.json', import.meta.url), 'utf8')).compilerOptions;

// Each test file loads its modules anew, so an import is loaded only when it is first used.
const SWC = { jsc: { parser: { syntax: 'typescript' }, target: 'es2022' }, module: { lazy: true } };

const FOLDERS = ['libs', 'services', 'tools', 'e2e'];

const common = {
  roots: FOLDERS.map((folder) => `<rootDir>/${folder}`),
  testMatch: ['**/*.test.ts'],
  testEnvironment: '<rootDir>/libs/testing/src/simulation/environment.ts',
  setupFilesAfterEnv: ['<rootDir>/libs/testing/src/simulation/setup.ts'],
  transform: { '\\.ts$': ['@swc/jest', SWC] },
  moduleNameMapper: Object.fromEntries(
    Object.entries(paths).map(([name, [file]]) => [`^${name}$`, `<rootDir>/${file}`]),
  ),
};

const FILES = FOLDERS.flatMap((folder) =>
  readdirSync(new URL(folder, import.meta.url), { recursive: true })
    .filter((file) => file.endsWith('.test.ts'))
    .map((file) => `${folder}/${file}`),
);

/** Each file belongs to the first kind that it fits. */
const KINDS = {
  // Searches through many generated cases, which take seconds each.
  search: /(\.property|\/model)\.test/,
  // These run a whole core on the simulated machine.
  procedures: /^e2e\/(contracts|procedures)\/|\.core\.test/,
  unit: /^(libs|services|tools|e2e\/docs)\//,
  // Of what needs real processes, that which a commit is most likely to break.
  system: /^e2e\/(stored-data\/|operations\/(lifecycle|transports)\.test)/,
  extended: /^e2e\//,
};
const ofKind = (kind) => FILES.filter((file) => Object.keys(KINDS).find((one) => KINDS[one].test(file)) === kind);

/** These use each service and each way between them, so they also run on real processes. */
const MAIN_PROCEDURES = ['registration', 'reg-event', 'originating', 'terminating', 'sessions'].map(
  (name) => `e2e/procedures/${name}.test.ts`,
);

/** These hold the simulated machine to the real one, so they run on both. */
const CONTRACTS = FILES.filter((file) => file.startsWith('e2e/contracts/'));

function project(displayName, files, layout) {
  const missing = files.find((file) => !FILES.includes(file));
  if (missing) throw new Error(`jest.config.mjs names ${missing}, which does not exist`);
  const onProcesses = { testEnvironment: 'node', setupFiles: ['<rootDir>/e2e/support/layout.ts'] };
  return {
    ...common,
    ...(layout && { ...onProcesses, globals: { E2E_LAYOUT: layout } }),
    displayName,
    testMatch: files.map((file) => `<rootDir>/${file}`),
  };
}

const unit = [project('unit', ofKind('unit'))];
const procedures = [project('procedures', ofKind('procedures'))];
const commit = [
  ...unit,
  ...procedures,
  project('system', [...ofKind('system'), ...CONTRACTS, ...MAIN_PROCEDURES], 'default'),
];
const rest = [
  project('search', ofKind('search')),
  project('extended', ofKind('extended')),
  project(
    'compact',
    [...MAIN_PROCEDURES, ...['tracing', 'lifecycle', 'recovery'].map((name) => `e2e/operations/${name}.test.ts`)],
    'compact',
  ),
];
/** deploy/cluster/run starts these, beside the cluster that they need. */
const cluster = [{ ...common, displayName: 'cluster', roots: ['<rootDir>/deploy/cluster'], testEnvironment: 'node' }];
const TIERS = { unit, procedures, commit, rest, all: [...commit, ...rest], cluster };

/** Without a tier, every file runs once. So it does if "npm test" or "test:unit" is given a path, which may be any. */
async function tierOf(name) {
  if (name && !TIERS[name]) throw new Error(`TEST_TIER must be one of ${Object.keys(TIERS).join(', ')}`);
  if (name !== 'commit' && name !== 'unit') return TIERS[name];
  const { _: files, testPathPatterns } = await buildArgv();
  return files.length > 0 || testPathPatterns ? undefined : TIERS[name];
}

const projects = await tierOf(process.env.TEST_TIER);
const hasProcesses = projects === commit || projects === rest || projects === TIERS.all;

export default {
  ...(projects ? { projects } : common),
  reporters: ['default', '<rootDir>/tools/scripts/skip-reporter.mjs'],
  testSequencer: '<rootDir>/tools/scripts/sequencer.mjs',
  // A test of real processes waits for more than half of its time. More workers would starve the protocol's timers.
  maxWorkers: Math.min(availableParallelism() * (hasProcesses ? 2 : 1), 8),
  // Only for a test that hangs. The first one that needs the simulated database also waits while that is made.
  testTimeout: projects === cluster ? 420_000 : 120_000,
};
