// Programs are written against these flags and types. A line may be added to a snapshot (vitest -u), but one
// that is changed or removed breaks somebody.
import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { temporaryDirectory } from '../support/temporary-directory.js';
import { reachableDeclarations } from './declarations.js';

test('commands, aliases, arguments and flags', async () => {
  const { commands } = JSON.parse(readFileSync('oclif.manifest.json', 'utf8'));
  const lines = Object.values(commands).flatMap(({ id, hiddenAliases, args, flags }) => [
    [id, ...hiddenAliases].join(', also '),
    ...Object.values(args).map(({ name, required }) => `${id} ${required ? name : `[${name}]`}`),
    ...Object.values(flags)
      .map(({ name, aliases = [], char, type, options, multiple, required }) => {
        const spellings = [...[name, ...aliases].map((each) => `--${each}`), ...(char ? [`-${char}`] : [])];
        const value = type === 'option' && (options?.join('|') ?? 'VALUE');
        return [id, ...spellings, value, multiple && 'repeated', required && 'required']
          .filter(Boolean)
          .join(' ');
      })
      .sort(),
  ]);
  await expect(`${lines.join('\n')}\n`).toMatchFileSnapshot('flags.snapshot');
});

test("the library's exports, and every type that they mention", async () => {
  const types = temporaryDirectory();
  execFileSync('node_modules/.bin/tsc', [
    '--emitDeclarationOnly',
    '--noEmit',
    'false',
    '--removeComments',
    '--outDir',
    types,
  ]);
  await expect(reachableDeclarations(join(types, 'index.d.ts'))).toMatchFileSnapshot('types.snapshot');
}, 180_000);
