import { BsonDocument } from '../../bson/document.js';
import { copyBytes } from '../../bson/element.js';
import { metadataOf, withMetadata } from '../../query/metadata.js';

/** What the objects around one kept document cost on the heap. */
export const entryOverheadBytes = 128;

const slabBytesMin = 2 * 1024;
const slabBytesMax = 256 * 1024;

/**
 * Copies documents that are to be kept. A view would keep alive the whole page that it was read from, which
 * no budget counts, and a buffer for each would burden the garbage collector.
 */
export class Arena {
  #slab = Buffer.alloc(0);
  #usedBytes = 0;

  keep(document: BsonDocument): BsonDocument {
    const { bytes, offset, byteLength } = document;
    if (byteLength > slabBytesMax / 16) return withMetadata(document.detach(), metadataOf(document));
    if (this.#usedBytes + byteLength > this.#slab.length) {
      const grownBytes = Math.max(slabBytesMin, 2 * this.#slab.length, byteLength);
      this.#slab = Buffer.allocUnsafe(Math.min(slabBytesMax, grownBytes));
      this.#usedBytes = 0;
    }
    const copy = new BsonDocument(this.#slab, this.#usedBytes);
    this.#usedBytes = copyBytes(bytes, offset, offset + byteLength, this.#slab, this.#usedBytes);
    return withMetadata(copy, metadataOf(document));
  }
}
