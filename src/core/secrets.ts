import { isolated } from '../primitives/topic.js';
import type { Message } from '../report/redact/gather.js';
import type { RequestSecrets } from '../report/redact/request-secrets.js';
import { redactor } from '../report/redaction.js';
import type { Boundary } from './boundary.js';
import { belongingsOf } from './just-ended.js';
import { trailOf } from './trail.js';

function broughtBy(request: Boundary): Message {
  const { head, body } = belongingsOf(request);
  const headers: unknown[] = [];
  for (const name in head?.headers) headers.push(name, head.headers[name]);
  return { headers, url: head?.url, body };
}

function messagesOf(owners: readonly (Boundary | undefined)[]): Message[] {
  const messages: Message[] = [];
  for (const owner of owners) {
    if (!owner) continue;
    const { request, unit } = owner;
    if (request) messages.push(broughtBy(request));
    // A task has a trail of its own, beside that of the request that started it.
    for (const each of request && request !== unit ? [unit, request] : [unit]) {
      const calls = trailOf(each)?.calls;
      if (calls) messages.push(...calls.toReversed());
    }
  }
  return messages;
}

/** The secrets that the requests or jobs of these boundaries brought or sent, as far as they are still known. */
export function secretsOf(...owners: readonly (Boundary | undefined)[]): RequestSecrets | undefined {
  return isolated(() => redactor().secretsIn(messagesOf(owners)));
}

/** Whatever `work` redacts also loses the secrets of `owner`. It is for errors: a success does not pay for this. */
export function withSecretsOf<T>(owner: Boundary | undefined, work: () => T): T {
  return redactor().knowing(secretsOf(owner), work);
}
