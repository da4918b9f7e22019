/** A member's place on a roster. */
export interface Place<T> {
  readonly member: T;
  previous: Place<T> | undefined;
  next: Place<T> | undefined;
}

/**
 * Short-lived members, oldest first. Not a Set: under constant adding and deleting, V8 chains each of a Set's
 * outgrown tables to the next, so every request that was ever in one survives into the old generation.
 */
export class Roster<T> implements Iterable<T> {
  size = 0;
  #first: Place<T> | undefined;
  #last: Place<T> | undefined;

  add(member: T): Place<T> {
    const place: Place<T> = { member, previous: this.#last, next: undefined };
    if (this.#last) this.#last.next = place;
    else this.#first = place;
    this.#last = place;
    this.size++;
    return place;
  }

  /** Call it once for each place. */
  remove(place: Place<T>): void {
    const { previous, next } = place;
    if (previous) previous.next = next;
    else this.#first = next;
    if (next) next.previous = previous;
    else this.#last = previous;
    place.previous = undefined;
    place.next = undefined;
    this.size--;
  }

  /** Over a copy, so that members may leave meanwhile. */
  [Symbol.iterator](): Iterator<T> {
    const members: T[] = [];
    for (let place = this.#first; place; place = place.next) members.push(place.member);
    return members.values();
  }
}
