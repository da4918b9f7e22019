import { readFileSync } from 'node:fs';
import Module, { createRequire } from 'node:module';
import { basename } from 'node:path';
import { once } from '../primitives/once.js';
import { reportInternalError } from '../primitives/topic.js';
import { intercept } from './patch.js';

export interface LoadedFile {
  /** Replace it to change what `require` and `import` return. */
  readonly module: { exports: unknown };
  readonly filename: string;
  /** The folder of the package, and the version in its package.json. */
  readonly root: string;
  readonly version: string;
}

interface Watch {
  readonly name: string;
  readonly suffix: string;
  readonly onLoad: (file: LoadedFile) => void;
}

/** By the last part of the file's path, so that a load costs one lookup however many libraries are watched. */
const watches = new Map<string, Watch[]>();

const loaded = once(() => createRequire(import.meta.url).cache);

export function manifestIn(root: string): { name?: unknown; version?: unknown } {
  try {
    return JSON.parse(readFileSync(`${root}/package.json`, 'utf8'));
  } catch {
    return {};
  }
}

function offer({ name, suffix, onLoad }: Watch, module: { exports: unknown }, filename: string): void {
  if (!filename.replaceAll('\\', '/').endsWith(suffix)) return;
  // The manifest decides, not the folder: an npm alias installs a package under any name.
  const root = filename.slice(0, -suffix.length);
  const manifest = manifestIn(root);
  if (manifest.name !== name) return;
  try {
    onLoad({ module, filename, root, version: String(manifest.version) });
  } catch (error) {
    reportInternalError(error);
  }
}

/**
 * By the end of `load`, Node has noted the exports that an `import` will get, so the file is offered once it is compiled.
 * That hook is on the one module, since compile caches replace the prototype's method without calling it.
 */
function loadWatched(module: Module, filename: string, found: readonly Watch[], load: () => unknown): unknown {
  const offerAll = once(() => {
    for (const watch of found) offer(watch, module, filename);
  });
  intercept(module, '_compile', (self, compile, args) => {
    const result = compile.apply(self, args);
    offerAll();
    return result;
  });
  try {
    const result = load();
    offerAll();
    return result;
  } finally {
    Reflect.deleteProperty(module, '_compile');
  }
}

/**
 * Calls `onLoad` for each copy of one CommonJS file of a package, after it has run and before anyone gets its exports,
 * whether it is required or imported. Copies that are loaded already are offered at once.
 */
export function onModuleLoad(name: string, file: string, onLoad: (file: LoadedFile) => void): void {
  if (watches.size === 0) {
    intercept<Module>(Module.prototype, 'load', (self, load, args) => {
      const filename = String(args[0]);
      const found = watches.get(basename(filename));
      return found ? loadWatched(self, filename, found, () => load.apply(self, args)) : load.apply(self, args);
    });
  }
  const watch = { name, suffix: `/${file}`, onLoad };
  watches.set(basename(file), [...(watches.get(basename(file)) ?? []), watch]);
  for (const [filename, module] of Object.entries(loaded())) {
    if (module?.loaded) offer(watch, module, filename);
  }
}
