import { readInt32 } from '../bson/element.js';
import { headerBytes, protocolError } from './header.js';

const sizeBytes = 4;

/** Cuts a byte stream into messages. It holds what has arrived, never what a header only promises. */
export class Framer {
  #chunks: Buffer[] = [];
  #bufferedBytes = 0;

  get bufferedBytes(): number {
    return this.#bufferedBytes;
  }

  push(chunk: Buffer): void {
    this.#chunks.push(chunk);
    this.#bufferedBytes += chunk.length;
  }

  /** The next whole message, if it has arrived. */
  next(messageBytesMax: number): Buffer | undefined {
    if (this.#bufferedBytes < sizeBytes) return undefined;
    if (this.#chunks[0].length < sizeBytes) this.#join();
    const size = readInt32(this.#chunks[0], 0);
    if (size < headerBytes || size > messageBytesMax) {
      throw protocolError(
        `A message of ${size} bytes is outside the limits of ${headerBytes} to ${messageBytesMax}`,
      );
    }
    if (this.#bufferedBytes < size) return undefined;
    if (this.#chunks[0].length < size) this.#join();

    const first = this.#chunks[0];
    this.#bufferedBytes -= size;
    if (first.length === size) return this.#chunks.shift();
    this.#chunks[0] = first.subarray(size);
    return first.subarray(0, size);
  }

  #join(): void {
    this.#chunks = [Buffer.concat(this.#chunks, this.#bufferedBytes)];
  }
}
