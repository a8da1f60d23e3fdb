import type { Key } from '../../bson/key.js';
import type { RecordId } from '../record-store.js';
import { comparePosition, type Position, partitionPoint } from './position.js';

/** A chunk and an index within it, as one number. It holds until the list's `revision` changes. */
export type Place = number;

const indexBits = 8;
const indexMask = (1 << indexBits) - 1;
const chunkItemsMax = 128;
const rewriteChunksMax = 8;

/** A sorted set as a list of short arrays. Appending, the usual case, takes one comparison. */
export class SortedList<Item extends Position> {
  revision = 0;
  /** None is empty. */
  #chunks: Item[][] = [];

  /** The place of the first item at or after the position, which may be one past the end. */
  seek(key: Key, id: RecordId): Place {
    const chunks = this.#chunks;
    const lastIsBefore = (index: number): boolean =>
      comparePosition(chunks[index][chunks[index].length - 1], key, id) < 0;
    if (chunks.length === 0 || lastIsBefore(chunks.length - 1)) return chunks.length << indexBits;
    const chunkIndex = partitionPoint(chunks.length - 1, lastIsBefore);
    const chunk = chunks[chunkIndex];
    const index = partitionPoint(chunk.length - 1, (at) => comparePosition(chunk[at], key, id) < 0);
    return (chunkIndex << indexBits) | index;
  }

  at(place: Place): Item | undefined {
    const chunkIndex = place >> indexBits;
    if (chunkIndex < 0 || chunkIndex >= this.#chunks.length) return undefined;
    return this.#chunks[chunkIndex][place & indexMask];
  }

  /** The item at `place`, if it has exactly this position. */
  matchAt(place: Place, key: Key, id: RecordId): Item | undefined {
    const item = this.at(place);
    return item !== undefined && item.id === id && item.key === key ? item : undefined;
  }

  after(place: Place): Place {
    const chunkIndex = place >> indexBits;
    return (place & indexMask) + 1 < this.#chunks[chunkIndex].length
      ? place + 1
      : (chunkIndex + 1) << indexBits;
  }

  before(place: Place): Place {
    if (place === 0 || (place & indexMask) > 0) return place - 1;
    const chunkIndex = (place >> indexBits) - 1;
    return (chunkIndex << indexBits) | (this.#chunks[chunkIndex].length - 1);
  }

  insertAt(place: Place, item: Item): void {
    this.revision++;
    const chunks = this.#chunks;
    const chunkIndex = place >> indexBits;
    if (chunkIndex < chunks.length) {
      const chunk = chunks[chunkIndex];
      chunk.splice(place & indexMask, 0, item);
      if (chunk.length > chunkItemsMax) chunks.splice(chunkIndex + 1, 0, chunk.splice(chunkItemsMax / 2));
    } else if (chunkIndex > 0 && chunks[chunkIndex - 1].length < chunkItemsMax)
      chunks[chunkIndex - 1].push(item);
    else chunks.push([item]);
  }

  replaceAt(place: Place, item: Item): void {
    this.#chunks[place >> indexBits][place & indexMask] = item;
  }

  removeAt(place: Place): void {
    this.revision++;
    const chunk = this.#chunks[place >> indexBits];
    if (chunk.length === 1) this.#chunks.splice(place >> indexBits, 1);
    else chunk.splice(place & indexMask, 1);
  }

  /**
   * Replaces some items, from about `from` on, each by another of the same position or by none. Returns where
   * to go on, which holds whatever changes meanwhile. An item may be offered twice.
   */
  rewrite(from: Position, replace: (item: Item) => Item | undefined): Position | undefined {
    const first = this.seek(from.key, from.id) >> indexBits;
    const next = this.at((first + rewriteChunksMax) << indexBits);
    const kept = new SortedList<Item>();
    for (const chunk of this.#chunks.slice(first, first + rewriteChunksMax)) {
      for (const item of chunk) {
        const replacement = replace(item);
        if (replacement) kept.insertAt(kept.#chunks.length << indexBits, replacement);
      }
    }
    this.#chunks.splice(first, rewriteChunksMax, ...kept.#chunks);
    this.revision++;
    return next;
  }

  *[Symbol.iterator](): Iterator<Item> {
    for (const chunk of this.#chunks) yield* chunk;
  }
}
