import type { RecordId } from '../../../storage/record-store.js';

/** The bits of an integer that V8 keeps unboxed. */
const idsPerWord = 30;

/** A sparse bitmap, since a `Set` takes some 40 bytes for each id and holds only 2^24 of them. */
export class RecordIdSet {
  readonly #words = new Map<number, number>();

  /** Returns whether the id is new. */
  add(id: RecordId): boolean {
    const position = Math.floor(id / idsPerWord);
    const bit = 1 << (id % idsPerWord);
    const word = this.#words.get(position) ?? 0;
    this.#words.set(position, word | bit);
    return (word & bit) === 0;
  }
}
