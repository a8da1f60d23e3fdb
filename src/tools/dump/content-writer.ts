import { promisify } from 'node:util';
import { gzip } from 'node:zlib';
import { TaskWindow } from '../concurrency.js';

const compress = promisify(gzip);

/** Gives files about a tenth larger than the default level does, in half the time. */
const gzipLevel = 2;
const pieceBytes = 1024 * 1024;
/** Smaller writes are gathered first, since each piece is compressed with no knowledge of the others. */
const pieceBytesMin = 128 * 1024;
const piecesInFlightMax = 4;

/**
 * Writes behind the caller's back, in order. With gzip, each piece becomes a member of its own, so that
 * the thread pool compresses several at once. Members in a row are one valid gzip file.
 */
export class ContentWriter {
  readonly #destination: (bytes: Buffer) => Promise<void>;
  readonly #gzips: boolean;
  readonly #window = new TaskWindow(piecesInFlightMax);
  #gathered: Buffer[] = [];
  #gatheredBytes = 0;
  #lastWrite: Promise<void> | undefined;

  constructor(destination: (bytes: Buffer) => Promise<void>, gzips: boolean) {
    this.#destination = destination;
    this.#gzips = gzips;
  }

  /** Resolves when there is room for more. Calls must not overlap, and `bytes` must not change afterwards. */
  async write(bytes: Buffer): Promise<void> {
    if (bytes.length < pieceBytesMin) {
      this.#gathered.push(bytes);
      this.#gatheredBytes += bytes.length;
      if (this.#gatheredBytes >= pieceBytesMin) await this.#sendGathered();
      return;
    }
    if (this.#gatheredBytes > 0) await this.#sendGathered();
    const step = this.#gzips ? Math.ceil(bytes.length / Math.ceil(bytes.length / pieceBytes)) : bytes.length;
    for (let start = 0; start < bytes.length; start += step)
      await this.#send(bytes.subarray(start, start + step));
  }

  /** Resolves when the destination has everything. */
  async flush(): Promise<void> {
    // Even empty content needs one member to be gzip.
    if (this.#gatheredBytes > 0 || !this.#lastWrite) await this.#sendGathered();
    await this.#window.drain();
  }

  #sendGathered(): Promise<void> {
    const piece = Buffer.concat(this.#gathered);
    this.#gathered = [];
    this.#gatheredBytes = 0;
    return this.#send(piece);
  }

  #send(piece: Buffer): Promise<void> {
    return this.#window.start(() => {
      // An output buffer that takes the whole result spares the thread a wait for the event loop.
      const stored = this.#gzips
        ? compress(piece, { level: gzipLevel, chunkSize: piece.length + 1024 })
        : piece;
      this.#lastWrite = Promise.all([stored, this.#lastWrite]).then(([bytes]) => this.#destination(bytes));
      return this.#lastWrite;
    });
  }
}
