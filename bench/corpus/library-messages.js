// Error messages that other people wrote, read from the installed packages. They hold no secrets.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const PACKAGES = fileURLToPath(new URL('../../node_modules', import.meta.url));
const MESSAGE = /Error\(\s*(?:'([^'\\\n]{12,300})'|"([^"\\\n]{12,300})"|`([^`\\\n]{12,300})`)/g;

/** Each distinct literal given to an error's constructor. What a template fills in becomes a plain word. */
export function libraryMessages() {
  const messages = new Set();
  for (const entry of readdirSync(PACKAGES, { recursive: true, withFileTypes: true })) {
    if (!entry.isFile() || !/\.[cm]?js$/.test(entry.name)) continue;
    for (const match of readFileSync(join(entry.parentPath, entry.name), 'utf8').matchAll(MESSAGE)) {
      messages.add((match[1] ?? match[2] ?? match[3]).replace(/\$\{[^}]*\}/g, 'orders'));
    }
  }
  return [...messages];
}
