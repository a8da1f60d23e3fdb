import { BsonDocument } from '../../bson/document.js';
import { copyBytes } from '../../bson/element.js';

const slabBytes = 32 * 1024;

/** Copies records side by side into slabs, since a `Buffer` apiece would cost more than the copy. */
export class Arena {
  #slab = Buffer.alloc(0);
  #used = 0;

  copy(document: BsonDocument): BsonDocument {
    const { bytes, offset, byteLength } = document;
    if (byteLength > slabBytes / 8) return document.detach();
    if (this.#used + byteLength > this.#slab.length) {
      this.#slab = Buffer.allocUnsafeSlow(slabBytes);
      this.#used = 0;
    }
    const copy = new BsonDocument(this.#slab, this.#used);
    this.#used = copyBytes(bytes, offset, offset + byteLength, this.#slab, this.#used);
    return copy;
  }
}
