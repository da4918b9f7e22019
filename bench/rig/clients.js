import { Connection } from './connection.js';

const SILENCE_MS = 10_000;

/** A fixed number of clients. Each keeps its connection and takes its next turn as soon as its last one is over. */
export class Clients {
  #port;
  #connections;

  constructor(port, count) {
    this.#port = port;
    this.#connections = Array.from({ length: count }, () => new Connection(port));
  }

  /** A turn that hangs has its connection cut, so it ends with a broken answer. */
  async run(hasMore, takeTurn) {
    const connections = this.#connections;
    const turns = connections.map(() => 0);
    let turnsBefore = [];
    const watch = setInterval(() => {
      for (const [index, turn] of turns.entries()) {
        if (turn === turnsBefore[index])
          connections[index].socket.destroy(Object.assign(new Error(), { code: 'hung' }));
      }
      turnsBefore = [...turns];
    }, SILENCE_MS);
    const keepGoing = async (_, index) => {
      while (hasMore()) {
        if (!connections[index].isReusable) {
          connections[index].close();
          connections[index] = new Connection(this.#port);
        }
        await takeTurn(connections[index]);
        turns[index]++;
      }
    };
    await Promise.all(connections.map(keepGoing)).finally(() => clearInterval(watch));
  }

  close() {
    for (const connection of this.#connections) connection.close();
  }
}
