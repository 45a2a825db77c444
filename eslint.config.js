import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import ts from 'typescript-eslint';

const hostTime = ['setTimeout', 'setInterval', 'setImmediate', 'performance', 'process', 'Date'];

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
    files: ['src/{kernel,board,programs,c/runtime,trace,common}/**/*.ts'],
    rules: {
      'no-restricted-globals': ['error', ...hostTime],
      'no-restricted-properties': ['error', { object: 'Math', property: 'random' }],
    },
  },
);
