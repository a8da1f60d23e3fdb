import { messageOf, ServerError, systemCodeOf } from '../base/errors.js';

/** Stored bytes are not what was written. Unlike a failed read, this does not go away. */
export class DamageError extends Error {
  override readonly name = 'DamageError';
}

export function isDamage(error: unknown): boolean {
  return error instanceof DamageError || /^SQLITE_(CORRUPT|NOTADB)/.test(systemCodeOf(error) ?? '');
}

export function isDiskFull(error: unknown): boolean {
  return ['ENOSPC', 'EDQUOT', 'EFBIG', 'SQLITE_FULL'].includes(systemCodeOf(error) ?? '');
}

/** Tells a client why its write was refused. */
export function writeRefusal(cause: unknown): ServerError {
  const detail = messageOf(cause);
  if (isDiskFull(cause)) {
    return new ServerError(
      'OutOfDiskSpace',
      `The disk is full (${detail}). Writes resume when space is freed.`,
    );
  }
  if (isDamage(cause)) {
    const advice = 'Stop the server and run "mongod-ts repair".';
    return new ServerError('DataCorruptionDetected', `The data file is damaged (${detail}). ${advice}`);
  }
  return new ServerError('InternalError', `Cannot write to the data directory: ${detail}`);
}
