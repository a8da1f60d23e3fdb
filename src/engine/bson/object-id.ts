import { BsonType } from './types.js';

/** Five bytes that identify this process, then a three-byte counter. */
let sequence: Buffer | undefined;

export class ObjectId {
  readonly type = BsonType.objectId;
  constructor(readonly bytes: Buffer) {}

  static generate(): ObjectId {
    sequence ??= crypto.getRandomValues(Buffer.alloc(8));
    sequence.writeUIntBE((sequence.readUIntBE(5, 3) + 1) & 0xff_ffff, 5, 3);
    const bytes = Buffer.allocUnsafe(12);
    bytes.writeUInt32BE(Math.floor(Date.now() / 1000) >>> 0, 0);
    bytes.set(sequence, 4);
    return new ObjectId(bytes);
  }

  /** Undefined unless `text` is 24 hexadecimal digits. */
  static parse(text: string): ObjectId | undefined {
    return /^[0-9a-f]{24}$/i.test(text) ? new ObjectId(Buffer.from(text, 'hex')) : undefined;
  }

  toString(): string {
    return this.bytes.toString('hex');
  }
}
