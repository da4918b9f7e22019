import { createHash, timingSafeEqual } from 'node:crypto';
import type { IncomingHttpHeaders } from 'node:http';
import { type Reply, textReply } from './replies.js';

const LOOPBACK_ADDRESS = /^(::1|(::ffff:)?127(\.\d{1,3}){3})$/i;
/** A web page can make a name of its own resolve to 127.0.0.1, but then that name is in `Host`. */
const LOOPBACK_HOST = /^(localhost\.?|127(\.\d{1,3}){3}|\[::1\])(:\d+)?$/i;
/** A proxy on the same machine calls from loopback and names it too, whoever its own caller is. */
const PROXY_HEADERS = ['forwarded', 'x-forwarded-for', 'x-forwarded-host', 'x-real-ip', 'via'];

function tokenIn(authorization = ''): string {
  const [, scheme = '', value = ''] = /^(\w+) +(\S+)$/.exec(authorization) ?? [];
  if (scheme.toLowerCase() === 'bearer') return value;
  const pair = scheme.toLowerCase() === 'basic' ? Buffer.from(value, 'base64').toString() : '';
  return pair.slice(pair.indexOf(':') + 1);
}

function digest(text: string): Buffer {
  return createHash('sha256').update(text).digest();
}

/** Why this caller may not see failures. `address` is the one that the port is bound to. */
export function refusal(headers: IncomingHttpHeaders, address: string, token: string | undefined): Reply | undefined {
  if (token !== undefined) {
    if (timingSafeEqual(digest(tokenIn(headers.authorization)), digest(token))) return undefined;
    return textReply(401, 'Give FIREBREAK_ADMIN_TOKEN as a bearer token, or as the password with any user name.', {
      'www-authenticate': 'Basic realm="firebreak: the password is FIREBREAK_ADMIN_TOKEN"',
    });
  }
  if (!LOOPBACK_ADDRESS.test(address)) {
    return textReply(
      403,
      'The admin port is not bound to loopback, so this page needs FIREBREAK_ADMIN_TOKEN to be set.',
    );
  }
  if (LOOPBACK_HOST.test(headers.host ?? '') && !PROXY_HEADERS.some((name) => name in headers)) return undefined;
  return textReply(
    403,
    'Open this page at localhost or 127.0.0.1 and not through a proxy, or set FIREBREAK_ADMIN_TOKEN.',
  );
}
