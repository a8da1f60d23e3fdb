import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { BSON } from 'bson';
import { expect } from 'vitest';
import { runCli, spawnCli, spawnServer } from './cli.js';
import { temporaryDirectory } from './temporary-directory.js';

/** Old servers wrote `ns` into an index, and each writes its own version. */
function indexesIn(path: string) {
  const { indexes } = BSON.EJSON.parse(readFileSync(path, 'utf8'));
  return indexes
    .map(({ ns: _ns, v: _v, ...index }) => index)
    .sort((left, right) => left.name.localeCompare(right.name));
}

/** Start, restore, watch, crash, repair and dump, through the real binary. The dump must come back unchanged. */
export async function runMainJob(source: string, database: string) {
  const cwd = temporaryDirectory();
  const succeed = async (...args: string[]) => expect(await runCli(args, { cwd })).toMatchObject({ code: 0 });
  const server = await spawnServer([], { cwd });
  const watching = spawnCli(['stat', server.uri, '0.1']);
  await watching.printed(/^ +\*0 /m);

  await succeed('restore', server.uri, source);
  await watching.printed(/^ *[1-9]\d* +\S+ +\S+ +\S+ +\d+ +\d+\|0 /m);
  watching.child.kill('SIGINT');
  expect((await watching.finished).code).toBe(0);
  server.child.kill('SIGKILL');
  await server.finished;

  await succeed('repair', '--dbpath', 'data/db');
  expect(readFileSync(join(cwd, 'data/db/mongod.lock'), 'utf8')).toBe('');
  await succeed('dump', (await spawnServer([], { cwd })).uri, '--out', 'again');
  for (const name of readdirSync(join(source, database))) {
    const [before, after] = [source, join(cwd, 'again')].map((root) => join(root, database, name));
    if (name.endsWith('.bson')) expect(readFileSync(after).equals(readFileSync(before)), name).toBe(true);
    else expect(indexesIn(after)).toEqual(indexesIn(before));
  }
}
