import { randomUUID } from 'node:crypto';
import { type FileHandle, open, unlink } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { messageOf } from '../engine/base/errors.js';
import { OperatorError } from '../engine/base/exit-codes.js';

/** Keeps chunks on disk for a second pass. The file has no name, so it cannot outlive the process. */
export class Spool {
  readonly #file: FileHandle;
  readonly #sizes: number[] = [];

  private constructor(file: FileHandle) {
    this.#file = file;
  }

  static async create(): Promise<Spool> {
    const path = join(tmpdir(), `mongod-ts-${randomUUID()}`);
    const file = await open(path, 'wx+', 0o600).catch(refuse);
    await unlink(path);
    return new Spool(file);
  }

  async append(chunk: Buffer): Promise<void> {
    await this.#file.appendFile(chunk).catch(refuse);
    this.#sizes.push(chunk.length);
  }

  /** The chunks as they were appended. */
  async *chunks(): AsyncGenerator<Buffer> {
    let position = 0;
    for (const size of this.#sizes) {
      const chunk = Buffer.allocUnsafe(size);
      const { bytesRead } = await this.#file.read(chunk, 0, size, position).catch(refuse);
      if (bytesRead < size) refuse('the file was cut short');
      position += size;
      yield chunk;
    }
  }

  close(): Promise<void> {
    return this.#file.close();
  }
}

function refuse(cause: unknown): never {
  const message = `Cannot keep a temporary copy in ${tmpdir()}: ${messageOf(cause)}. Set TMPDIR to a folder with room.`;
  throw new OperatorError('failed', message, { cause });
}
