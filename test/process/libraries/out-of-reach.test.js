import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { build } from 'esbuild';
import { expect, test } from 'vitest';
import { launch, root, scratchPath, script, serve } from '../../support/app.js';
import { failing, serveWith } from '../../support/libraries.js';

const ITEM_URL = '/shops/1/aisles/2/items/3';

async function serveBundle(file, packages) {
  const outfile = scratchPath('.cjs');
  const contents = `require('./${file}')(${packages.map((name) => `require('${name}')`)});`;
  const stdin = { contents, resolveDir: path.join(root, 'test/apps/libraries') };
  await build({ stdin, outfile, bundle: true, platform: 'node', logLevel: 'silent' });
  return serve(outfile);
}

test('a version that is not known is left alone, with a notice, and a failure under it is contained', async () => {
  const copy = scratchPath();
  cpSync(path.join(root, 'node_modules/koa'), copy, { recursive: true, dereference: true });
  const manifest = path.join(copy, 'package.json');
  writeFileSync(manifest, JSON.stringify({ ...JSON.parse(readFileSync(manifest)), version: '99.0.0' }));
  const app = await serveWith('cjs', 'koa.cjs', [copy, '@koa/router']);
  const { status, line } = await failing(app, ITEM_URL);
  expect([status, line.outcome, line.boundary_name]).toEqual([500, 'contained', undefined]);
  expect(app.logs.filter(({ msg }) => msg.includes('koa 99.0.0'))).toHaveLength(1);
});

test.each([
  ['express.cjs', ['express']],
  ['koa.cjs', ['koa', '@koa/router']],
  ['hono.cjs', ['hono', 'hono/cors', '@hono/node-server']],
])('a failure in a bundle of %s is contained, with no route', async (file, packages) => {
  const app = await serveBundle(file, packages);
  const { status, line } = await failing(app, ITEM_URL);
  expect([status, line.outcome, line.boundary_name]).toEqual([500, 'contained', undefined]);
  expect((await app.get('/caught/1')).body).toBe('own page');
});

test('a bundled Fastify keeps its routes and its caught errors', async () => {
  const app = await serveBundle('fastify.cjs', ['fastify', '@fastify/cors']);
  expect((await failing(app, '/caught/1')).line).toMatchObject({ outcome: 'handled', boundary_name: '/caught/:id' });
});

test('an app that uses none of the libraries has none loaded for it', async () => {
  const source = `
    const session = new (require('node:inspector').Session)();
    require('node:http').createServer().listen(0, '127.0.0.1', function () {
      setTimeout(() => {
        session.connect();
        session.on('Debugger.scriptParsed', ({ params }) => console.log(params.url));
        session.post('Debugger.enable', () => this.close());
      }, 200);
    });`;
  const app = await launch(script(source));
  await app.ended;
  expect(app.stdout).toContain('dist/preload.js');
  expect(app.stdout).not.toMatch(/node_modules\/(express|router|fastify|koa|hono|ws|socket\.io|pg|mysql2|ioredis)\//);
});
