import { createReadStream } from 'node:fs';
import { type FileHandle, open, stat } from 'node:fs/promises';
import { pipeline, type Readable } from 'node:stream';
import { StringDecoder } from 'node:string_decoder';
import { setTimeout as sleep } from 'node:timers/promises';
import { createGunzip } from 'node:zlib';
import { OperatorError } from '../../engine/base/exit-codes.js';
import { limits } from '../../engine/base/limits.js';

const followPollMillis = 100;
const chunkBytes = 1 << 16;

export async function* splitLines(chunks: AsyncIterable<Buffer>): AsyncGenerator<string[]> {
  const decoder = new StringDecoder();
  let partial = '';
  for await (const chunk of chunks) {
    const lines = decoder.write(chunk).split('\n');
    lines[0] = partial + lines[0];
    partial = lines.pop() ?? '';
    if (partial.length > limits.textRecordBytesMax) {
      throw new OperatorError(
        'failed',
        `A line is longer than ${limits.textRecordBytesMax} bytes, so this is not a log.`,
      );
    }
    yield lines;
  }
  if (partial !== '') yield [partial];
}

export function readFileChunks(path: string): Readable {
  const file = createReadStream(path);
  return path.endsWith('.gz') ? pipeline(file, createGunzip(), () => {}) : file;
}

/** Reads a file and then whatever is added to it, going on to its successor after a rotation. */
export async function* followFile(path: string, signal: AbortSignal | undefined): AsyncGenerator<Buffer> {
  let file: FileHandle = await open(path);
  try {
    for (let position = 0; !signal?.aborted; ) {
      // Looked at before the read, so that the last lines of a rotated file are not missed.
      const [named, held] = [await stat(path).catch(() => undefined), await file.stat()];
      const { buffer, bytesRead } = await file.read(Buffer.allocUnsafe(chunkBytes), 0, chunkBytes, position);
      position += bytesRead;
      if (bytesRead > 0) yield buffer.subarray(0, bytesRead);
      else if (named && (named.ino !== held.ino || held.size < position)) {
        await file.close();
        [file, position] = [await open(path), 0];
      } else await sleep(followPollMillis, undefined, { signal }).catch(() => {});
    }
  } finally {
    await file.close();
  }
}
