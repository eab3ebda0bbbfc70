import { readdirSync } from 'node:fs';
import js from '@eslint/js';
import nx from '@nx/eslint-plugin';
import reactHooks from 'eslint-plugin-react-hooks';
import typescript from 'typescript-eslint';

/** From the bottom up. A project imports its own layer and those below; see docs/design/architecture.md. */
const LAYERS = ['base', 'protocol', 'domain', 'procedure', 'platform', 'service', 'tool'].map(
  (name) => `layer:${name}`,
);
const TESTS = ['**/*.test.ts', '**/src/**/test/**', 'libs/testing/**', 'e2e/**'];

const depConstraints = LAYERS.map((sourceTag, index) => ({
  sourceTag,
  // Services share only the messages in proto/.
  onlyDependOnLibsWithTags: LAYERS.slice(0, sourceTag === 'layer:service' ? index : index + 1),
}));

const forbid = (...patterns) => ({ 'no-restricted-imports': ['error', { patterns }] });
const acrossProjects = { regex: '^\\.\\./.*\\bsrc(/|$)', message: 'Reach another project by its @cordboard/ name.' };
const typesOnly = { regex: '^(@cordboard/|node:)', allowTypeImports: true, message: 'The console runs in a browser.' };
const impure = {
  regex: '^(node:(fs|dgram|dns|tls|https?|timers|child_process)|@nats-io/|lru-cache$|pg$)',
  message: 'The procedures are pure. Take what they need as an argument, and supply it in the service.',
};

export default typescript.config(
  { ignores: ['build', 'dist', '.nx', '.cordboard', 'coverage', 'libs/contracts/src/generated'] },
  js.configs.recommended,
  typescript.configs.strict,
  {
    rules: { eqeqeq: 'error', ...forbid(acrossProjects) },
  },
  {
    files: ['**/*.{mjs,cjs}'],
    languageOptions: {
      globals: {
        console: 'readonly',
        process: 'readonly',
        URL: 'readonly',
        setTimeout: 'readonly',
        clearTimeout: 'readonly',
      },
    },
  },
  {
    files: ['{libs,services,tools}/*/src/**/*.{ts,tsx}'],
    ignores: TESTS,
    plugins: { '@nx': nx },
    languageOptions: { parserOptions: { projectService: true, tsconfigRootDir: import.meta.dirname } },
    rules: {
      '@nx/enforce-module-boundaries': [
        'error',
        {
          depConstraints,
          // Nx counts the imports of tests too, so tools/scripts/cycles.mjs looks for circles instead.
          ignoredCircularDependencies: readdirSync(new URL('libs', import.meta.url)).map((name) => [name, `!${name}`]),
          allow: ['../../../package.json'],
        },
      ],
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/no-floating-promises': 'error',
      '@typescript-eslint/no-misused-promises': 'error',
      '@typescript-eslint/no-unsafe-argument': 'error',
      '@typescript-eslint/no-unsafe-assignment': 'error',
      '@typescript-eslint/no-unsafe-member-access': 'error',
      '@typescript-eslint/no-unsafe-return': 'error',
    },
  },
  {
    files: ['libs/cscf/src/**/*.ts'],
    ignores: TESTS,
    rules: forbid(acrossProjects, impure),
  },
  {
    files: [
      '{libs,services}/*/src/**/*.ts',
      'tools/{cli,api-client,backup,doctor,subscriber-csv,supervisor,terminal}/src/**/*.ts',
    ],
    ignores: ['**/*.test.ts'],
    rules: {
      'no-restricted-syntax': [
        'error',
        {
          selector:
            'BinaryExpression[operator=/^([-+]|[<>]=?)$/] > CallExpression[callee.object.name="Date"][callee.property.name="now"]',
          message:
            'The wall clock may be stepped. Time with performance.now(), or use systemClock.wall() for a deadline that is stored.',
        },
      ],
    },
  },
  {
    files: ['tools/console/src/**/*.{ts,tsx}'],
    ignores: ['**/*.test.ts'],
    plugins: { 'react-hooks': reactHooks },
    rules: {
      ...forbid(acrossProjects, typesOnly),
      'react-hooks/rules-of-hooks': 'error',
      'react-hooks/exhaustive-deps': 'error',
      'no-restricted-syntax': [
        'error',
        { selector: '[name=/^(dangerouslySetInnerHTML|innerHTML)$/]', message: 'Text from SIP must stay text.' },
      ],
    },
  },
);
