import { readFileSync, statSync } from 'node:fs';
import { messageOf } from '../../base/errors.js';
import { OperatorError } from '../../base/exit-codes.js';

const keyPattern = /^[A-Za-z0-9+/=]{6,1024}$/;

export function readOptionFile(flag: string, path: string): string {
  try {
    return readFileSync(path, 'utf8');
  } catch (error) {
    throw new OperatorError('usage', `Cannot read --${flag}: ${messageOf(error)}.`, { cause: error });
  }
}

/** One key, or a YAML list of the old and the new one while a cluster changes its key. Whitespace is ignored. */
export function readKeyFile(path: string): string[] {
  const text = readOptionFile('keyFile', path);
  if (process.platform !== 'win32' && statSync(path).mode & 0o077) {
    throw new OperatorError('usage', `The permissions on ${path} are too open. Run: chmod 400 ${path}`);
  }
  const packed = text.replace(/^\s*(#.*|---\s*)$/gm, '').replace(/\s/g, '');
  const keys = (packed.startsWith('-') ? packed.slice(1).split('-') : [packed]).map((key) =>
    key.replace(/^(["'])(.*)\1$/, '$2'),
  );
  if (keys.length <= 2 && keys.every((key) => keyPattern.test(key))) return keys;
  throw new OperatorError(
    'usage',
    `${path} must hold one or two keys of 6 to 1024 base64 characters. Make one with: openssl rand -base64 756`,
  );
}
