import type { Writable } from 'node:stream';
import { messageOf } from '../engine/base/errors.js';
import { OperatorError } from '../engine/base/exit-codes.js';
import { publishFile } from './atomic-file.js';

export type WriteChunk = (chunk: Buffer) => Promise<void>;

/** Lets `fill` write to a stream, which is left open, or to a file, which appears only when `fill` succeeds. */
export async function withOutput<Result>(
  output: string | Writable,
  signal: AbortSignal | undefined,
  fill: (write: WriteChunk) => Promise<Result>,
  mode?: number,
): Promise<Result> {
  if (typeof output !== 'string') return fill((chunk) => writeToStream(output, chunk, signal));
  try {
    return await publishFile(output, (file) => fill((chunk) => file.writeFile(chunk)), mode);
  } catch (cause) {
    if (!(cause instanceof Error && 'syscall' in cause)) throw cause;
    // The system's message names the temporary file, which the user has never heard of.
    throw new OperatorError(
      'failed',
      `Cannot write ${output}: ${messageOf(cause).replace(/, \w+( '.*)?$/s, '')}.`,
      { cause },
    );
  }
}

function writeToStream(stream: Writable, chunk: Buffer, signal: AbortSignal | undefined): Promise<void> {
  return new Promise((resolve, reject) => {
    signal?.throwIfAborted();
    const giveUp = (): void => reject(signal?.reason);
    signal?.addEventListener('abort', giveUp);
    stream.write(chunk, (error) => {
      signal?.removeEventListener('abort', giveUp);
      if (error) reject(error);
      else resolve();
    });
  });
}
