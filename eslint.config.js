import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import ts from 'typescript-eslint';

const USE_HOST_TIME = 'It may be a fake: use common/host-time.ts.';
const timers = ['Timeout', 'Interval', 'Immediate'].flatMap((kind) => [`set${kind}`, `clear${kind}`]);
const fakeable = [...timers, 'performance', 'queueMicrotask'];
const hostTime = [...fakeable, 'process', 'Date'];

export default defineConfig(
  { ignores: ['dist', 'test/fixtures'] },
  js.configs.recommended,
  ts.configs.recommended,
  {
    rules: {
      // A program is a generator even when it makes no call.
      'require-yield': 'off',
      'no-undef': 'off',
      '@typescript-eslint/no-unused-vars': ['error', { argsIgnorePattern: '^_' }],
    },
  },
  {
    files: ['src/**/*.ts'],
    extends: [ts.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/no-non-null-assertion': 'error',
    },
  },
  {
    files: ['src/**/*.ts'],
    ignores: ['src/{cli,web/page}/**', 'src/common/host-time.ts'],
    rules: {
      'no-restricted-globals': ['error', ...fakeable.map((name) => ({ name, message: USE_HOST_TIME }))],
      'no-restricted-properties': [
        'error',
        { object: 'Date', property: 'now', message: USE_HOST_TIME },
        { object: 'process', property: 'nextTick', message: USE_HOST_TIME },
      ],
    },
  },
  {
    files: ['src/{kernel,board,programs,c/runtime,trace,common}/**/*.ts'],
    ignores: ['src/common/host-time.ts'],
    rules: {
      'no-restricted-globals': ['error', ...hostTime],
      'no-restricted-properties': ['error', { object: 'Math', property: 'random' }],
    },
  },
);
