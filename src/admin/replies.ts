import type { OutgoingHttpHeaders } from 'node:http';

export interface Reply {
  readonly status: number;
  readonly type: string;
  readonly body: string;
  readonly headers?: OutgoingHttpHeaders;
}

export function textReply(status: number, line: string, headers?: OutgoingHttpHeaders): Reply {
  return { status, type: 'text/plain; charset=utf-8', body: `${line}\n`, headers };
}

export const notFound = textReply(404, 'Not found. Here are /errors, /errors.json, /metrics, /healthz and /readyz.');
