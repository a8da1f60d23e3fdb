import { lstat, realpath } from 'node:fs/promises';
import { basename, dirname, isAbsolute, join, relative, resolve, sep } from 'node:path';
import { OperatorError } from '../../engine/base/exit-codes.js';

/** Where a path leads once links are followed, as far as it exists. */
async function realLocation(path: string): Promise<string> {
  const real = await realpath(path).catch(() => undefined);
  return real ?? (dirname(path) === path ? path : join(await realLocation(dirname(path)), basename(path)));
}

/** A name that the server supplies must not choose where on this machine a file is written. */
export async function checkStaysInside(directory: string, name: string): Promise<void> {
  const path = relative(await realpath(directory), await realLocation(resolve(directory, name)));
  if (path !== '' && path.split(sep)[0] !== '..' && !isAbsolute(path)) return;
  const advice = 'Name a place with --local, or give --allowUnsafeTraversal.';
  throw new OperatorError('failed', `The file name "${name}" leads outside the working directory. ${advice}`);
}

export async function checkIsFree(path: string): Promise<void> {
  const existing = await lstat(path).catch(() => undefined);
  if (existing && !existing.isCharacterDevice() && !existing.isFIFO()) {
    throw new OperatorError('failed', `${path} exists. Give --overwriteLocal to replace it.`);
  }
}
