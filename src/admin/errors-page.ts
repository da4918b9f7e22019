import { readFile } from 'node:fs/promises';
import type { IncomingHttpHeaders } from 'node:http';
import type { AddressInfo } from 'node:net';
import { settings } from '../config/settings.js';
import { refusal } from './access.js';
import { notFound, type Reply } from './replies.js';
import { snapshot } from './snapshot.js';
import { styles } from './styles.js';

/** Trusted Types with no policy: the browser refuses `innerHTML` and its like, so error text cannot become markup. */
const POLICY =
  "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; base-uri 'none'; " +
  "form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'; trusted-types 'none'";

// Addresses are relative, so that the page also works under a proxy's prefix.
const HTML = `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="color-scheme" content="light dark">
<title>Errors · firebreak</title>
<link rel="icon" href="errors/icon.svg">
<link rel="stylesheet" href="errors/page.css">
<script type="module" src="errors/main.js"></script>
</head>
<body>
<div id="page"></div>
<noscript>This page needs JavaScript. <a href="errors.json">errors.json</a> has the same data.</noscript>
</body>
</html>
`;

const ICON = `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 32 32">
<path d="M6 3h13L9 29H6a3 3 0 0 1-3-3V6a3 3 0 0 1 3-3z" fill="#e8590c"/>
<path d="M24 3h2a3 3 0 0 1 3 3v20a3 3 0 0 1-3 3H14z" fill="#2f9e6b"/>
</svg>
`;

function ok(type: string, body: string): Reply {
  return { status: 200, type: `${type}; charset=utf-8`, body };
}

/** The browser's modules are those that the compiler made of `page/`. */
async function script(path: string): Promise<Reply> {
  const name = /^\/errors\/([a-z-]{1,32}\.js)$/.exec(path)?.[1];
  if (!name) return notFound;
  try {
    return ok('text/javascript', await readFile(new URL(`page/${name}`, import.meta.url), 'utf8'));
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'ENOENT') return notFound;
    throw error;
  }
}

/** Answers every path that starts with `/errors`. */
export async function errorsPage(
  path: string,
  query: URLSearchParams,
  headers: IncomingHttpHeaders,
  bound: AddressInfo,
): Promise<Reply> {
  const refused = refusal(headers, bound.address, settings.adminToken);
  if (refused) return refused;
  switch (path) {
    case '/errors':
      return { ...ok('text/html', HTML), headers: { 'content-security-policy': POLICY } };
    case '/errors.json':
      return ok('application/json', JSON.stringify(await snapshot(query.get('open')?.split(','))));
    case '/errors/page.css':
      return ok('text/css', styles);
    case '/errors/icon.svg':
      return ok('image/svg+xml', ICON);
    default:
      return script(path);
  }
}
