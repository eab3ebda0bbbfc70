import js from '@eslint/js';
import reactHooks from 'eslint-plugin-react-hooks';
import typescript from 'typescript-eslint';

const acrossProjects = {
  regex: '^\\.\\./.*\\bsrc(/|$)',
  message: 'Reach a library by its @cordboard/ name. No project imports a service: proto/ is the only contract.',
};
const services = { regex: '^@cordboard/services/', message: 'Only tools/core puts services into one process.' };
const lab = { regex: '^@cordboard/lab$', message: 'The core never depends on the lab.' };
const testing = { regex: '^@cordboard/testing$', message: 'Only tests may import the test helpers.' };
const typesOnly = { regex: '^(@cordboard/|node:)', allowTypeImports: true, message: 'The console runs in a browser.' };
const TESTS = ['**/*.test.ts', '**/src/**/test/**', 'libs/testing/**'];
const only = (...patterns) => ({ 'no-restricted-imports': ['error', { patterns }] });
const forbid = (...patterns) => only(services, ...patterns);

export default typescript.config(
  { ignores: ['dist', '.nx', '.cordboard', 'coverage', 'libs/contracts/src/generated'] },
  js.configs.recommended,
  typescript.configs.strict,
  {
    rules: { eqeqeq: 'error', ...forbid(acrossProjects) },
  },
  {
    files: ['**/*.{mjs,cjs}'],
    languageOptions: { globals: { console: 'readonly', process: 'readonly', URL: 'readonly' } },
  },
  {
    files: ['{libs,services,tools}/*/src/**/*.{ts,tsx}'],
    ignores: TESTS,
    languageOptions: { parserOptions: { projectService: true, tsconfigRootDir: import.meta.dirname } },
    rules: {
      ...forbid(acrossProjects, testing),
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
    files: ['{libs,services}/*/src/**/*.ts'],
    ignores: TESTS,
    rules: forbid(acrossProjects, testing, lab),
  },
  {
    files: ['{libs,services}/*/src/**/*.ts', 'tools/cli/src/**/*.ts'],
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
  { files: ['tools/core/src/*.ts'], rules: only(acrossProjects, testing, lab) },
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
