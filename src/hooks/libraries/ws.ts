import type { EventEmitter } from 'node:events';
import { catchFor, containIn, currentScope } from '../../boundary/scope.js';
import { boundaryOfConnection } from '../connection.js';
import { patchEmit } from '../patch.js';
import { type Library, onExport } from './known-library.js';

type WebSocket = EventEmitter & { readonly _socket?: EventEmitter | null };

const WS: Library = { name: 'ws', majors: [7, 8] };
const RECEIVED = new Set<unknown>(['message', 'ping', 'pong', 'error', 'close']);

/** A throw that unwinds through the frame parser leaves it waiting for ever, and the app never gets `close`. */
export function hookWs(): void {
  onExport(WS, 'lib/websocket.js', ['prototype'], (prototype) => {
    patchEmit(prototype as WebSocket, (self, emit, args) => {
      if (!self._socket || !RECEIVED.has(args[0])) return emit.apply(self, args);
      const boundary = boundaryOfConnection(self._socket);
      if (!boundary) return catchFor(currentScope(), emit, self, args) ?? true;
      // Frames that arrived with the one that failed are still in the parser.
      if (args[0] === 'message' && boundary.result === 'failed') return false;
      // All connections share one queue for compressed frames, so the context may be another's.
      return containIn(boundary, emit, self, args) ?? true;
    });
  });
}
