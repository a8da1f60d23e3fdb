import { readSync } from 'node:fs';
import { systemCodeOf } from '../engine/base/errors.js';
import { OperatorError } from '../engine/base/exit-codes.js';

const lineFeed = 0x0a;

/** Asks on the terminal without echo, or else takes the first line of stdin. */
export async function promptForPassword(): Promise<string> {
  const password = process.stdin.isTTY ? await askOnTerminal() : readFirstLine();
  if (password === '') throw new OperatorError('usage', 'No password was given. Use --password or --config.');
  return password;
}

async function askOnTerminal(): Promise<string> {
  const { default: ask } = await import('@inquirer/password');
  return ask({ message: 'Password:' }, { output: process.stderr }).catch((error: unknown) => {
    throw new OperatorError('interrupted', 'Interrupted at the password prompt.', { cause: error });
  });
}

/** Byte by byte, since what follows the line may be the data to import. */
function readFirstLine(): string {
  const line: number[] = [];
  const byte = Buffer.alloc(1);
  for (;;) {
    try {
      if (readSync(0, byte) === 0 || byte[0] === lineFeed)
        return Buffer.from(line).toString().replace(/\r$/, '');
      line.push(byte[0]);
    } catch (error) {
      if (systemCodeOf(error) !== 'EAGAIN') throw error;
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 20);
    }
  }
}
