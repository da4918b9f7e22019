import { spawnSync } from 'node:child_process';
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import * as api from 'firebreak/api';
import { expect, test } from 'vitest';
import { root, scratchPath } from '../support/app.js';

const read = (file) => readFileSync(path.join(root, file), 'utf8');
const pages = readdirSync(path.join(root, 'docs')).filter((file) => /^api.*\.md$/.test(file));
const examplesOf = (page) => [...read(`docs/${page}`).matchAll(/^```ts\n(.*?)^```/gms)].map(([, code]) => code);

test('the first page lists every export, and the pages name every exported type', () => {
  expect(Object.keys(api).filter((name) => !read('docs/api.md').includes(`\`${name}\``))).toEqual([]);

  const lists = read('dist/api.d.ts').match(/(?<=^export (type )?\{).*?(?=\})/gms);
  const names = lists.flatMap((list) => list.match(/\b(?!type\b)\w+/g));
  const text = pages.map((page) => read(`docs/${page}`)).join('\n');
  expect(names).toContain('GuardOptions');
  expect(names.filter((name) => !text.includes(`\`${name}\``))).toEqual([]);
});

test('the entry point has every export that the types promise', async () => {
  expect(Object.keys(api).sort()).toEqual(Object.keys(await import('../../dist/api.js')).sort());
});

test('the examples compile under strict rules, and results have exact types', () => {
  const folder = scratchPath();
  mkdirSync(folder);
  for (const page of pages) {
    expect(examplesOf(page), page).not.toEqual([]);
    for (const [index, code] of examplesOf(page).entries()) writeFileSync(`${folder}/${page}-${index + 1}.ts`, code);
  }
  const compilerOptions = {
    strict: true,
    noEmit: true,
    module: 'NodeNext',
    target: 'ES2023',
    types: ['node'],
    skipLibCheck: true,
  };
  const include = ['*.ts', path.join(root, 'test/recovery/types.ts')];
  writeFileSync(`${folder}/tsconfig.json`, JSON.stringify({ compilerOptions, include }));
  const { stdout, status } = spawnSync(path.join(root, 'node_modules/.bin/tsc'), ['-p', folder], { encoding: 'utf8' });
  expect({ stdout, status }).toEqual({ stdout: '', status: 0 });
});
