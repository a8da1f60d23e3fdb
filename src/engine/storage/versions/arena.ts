import { BsonDocument } from '../../bson/document.js';
import { copyBytes } from '../../bson/element.js';

const slabBytes = 32 * 1024;

/** Copies records side by side into slabs, since a `Buffer` apiece would cost more than the copy. */
export class Arena {
  #slab = Buffer.alloc(0);
  #used = 0;
  readonly #isPermanent: boolean;

  /** In an arena that no checkpoint empties, one live record would keep a whole slab of old versions. */
  constructor(isPermanent: boolean) {
    this.#isPermanent = isPermanent;
  }

  /** For a new version of a record, which may well be replaced in its turn. */
  copyVersion(document: BsonDocument): BsonDocument {
    if (!this.#isPermanent) return this.copy(document);
    const { bytes, offset, byteLength } = document;
    const own = Buffer.allocUnsafeSlow(byteLength);
    copyBytes(bytes, offset, offset + byteLength, own, 0);
    return new BsonDocument(own);
  }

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
