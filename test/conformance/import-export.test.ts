import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { parseJsonDocument } from '../../src/engine/bson/json/json.js';
import { runCli } from '../support/cli.js';
import { useServer } from '../support/server.js';
import { temporaryDirectory } from '../support/temporary-directory.js';
import { readStored, show, store } from '../tools/import/collections.js';
import { sharedPath } from './shared-data.js';

interface ImportCase {
  name: string;
  file: string;
  text?: string;
  base64?: string;
  flags?: string[];
  before?: object[];
  documents: object[];
  exit: number;
  stderr?: string;
}

const fixture = useServer();
const target = () => ['--uri', fixture.uri, '-d', fixture.db.databaseName, '-c', 'items'];
const stored = async () => (await readStored(fixture.uri, fixture.db.databaseName, 'items')).map(show);
const toBson = (object: object) => parseJsonDocument(JSON.stringify(object));

describe('files as people save them', () => {
  const { cases } = JSON.parse(readFileSync(sharedPath('cases/import.json'), 'utf8')) as {
    cases: ImportCase[];
  };
  it.each(cases)(
    '$name',
    async ({ file, text, base64, flags = [], before, documents, exit, stderr = '' }) => {
      const cwd = temporaryDirectory();
      writeFileSync(join(cwd, file), text ?? Buffer.from(base64 ?? '', 'base64'));
      if (before)
        await store(
          fixture.uri,
          fixture.db.databaseName,
          'items',
          before.map((object) => toBson(object).toBuffer()),
        );
      const run = await runCli(['import', ...target(), ...flags, file], { cwd });
      expect(run.stderr).toMatch(new RegExp(stderr, 'i'));
      expect(run.code, run.stderr).toBe(exit);
      expect((await stored()).sort()).toEqual(documents.map((object) => show(toBson(object))).sort());
    },
  );
});

describe("mongoimport's fixtures", () => {
  const cwd = sharedPath('data/official-tools/mongoimport');
  const run = (line: string) => runCli(['import', '--compat', ...target(), ...line.split(' ')], { cwd });
  const csv = '--type csv -f _id,b,c';

  it.each([
    ['--type csv --headerline test.csv', 0, 2],
    ['--type tsv -f a,b,c test.tsv', 0, 3],
    [`${csv} test_bom.csv`, 0, 2],
    ['--type tsv -f a,b,c test_bom.tsv', 0, 1],
    ['test_bom.json', 0, 2],
    ['test_plain.json', 0, 3],
    ['--jsonArray test_plain.json', 1, 0],
    ['test_plain2.json', 0, 10],
    ['--jsonArray test_array.json', 0, 27],
    ['test_array.json', 1, 0],
    [`${csv} test_bad.csv`, 1, 1],
    ['--type csv --fieldFile test_fields_valid.txt test.csv', 0, 3],
    ['--type csv --fieldFile test_fields_invalid.txt test.csv', 1, 0],
    [`${csv} test_duplicate.csv`, 0, 4],
    [`${csv} --stopOnError test_duplicate.csv`, 1, 3],
    [`${csv} --mode upsert test_duplicate.csv`, 0, 4],
    ['--type csv --headerline --columnsHaveTypes test_type.csv', 1, 2],
    ['--type csv --headerline --columnsHaveTypes --parseGrace autoCast test_type.csv', 0, 3],
  ])('%s', async (line, code, count) => {
    const outcome = await run(line);
    expect(outcome.code, outcome.stderr).toBe(code);
    expect(await stored()).toHaveLength(count);
  });

  it('types each cell, and keeps or ignores blanks', async () => {
    await run(`${csv} test.csv`);
    expect(await stored()).toEqual([
      '{"_id":1,"b":2,"c":3}',
      '{"_id":3,"b":5.4,"c":"string"}',
      '{"_id":5,"b":6,"c":6}',
    ]);
    await run(`${csv} --drop test_blanks.csv`);
    expect(await stored()).toEqual([
      '{"_id":1,"b":2,"c":""}',
      '{"_id":5,"b":"","c":"6e"}',
      '{"_id":7,"b":8,"c":6}',
    ]);
    await run(`${csv} --drop --ignoreBlanks test_blanks.csv`);
    expect(await stored()).toEqual(['{"_id":1,"b":2}', '{"_id":5,"c":"6e"}', '{"_id":7,"b":8,"c":6}']);
  });

  it('counts as mongoimport does', async () => {
    expect((await run(`${csv} test_duplicate.csv`)).stderr).toContain(
      '4 document(s) imported successfully. 1 document(s) failed',
    );
    expect((await run(`${csv} --drop --mode upsert test_duplicate.csv`)).stderr).toContain(
      '5 document(s) imported successfully. 0 ',
    );
  });

  it.each([
    ['test_delete.csv', 2],
    ['--upsertFields b,c test_delete.csv', 1],
    ['--upsertFields c --ignoreBlanks test_delete_with_blanks.csv', 1],
  ])('deletes by %s', async (line, deleted) => {
    await run('--type csv -f _id,c,b test.csv');
    expect((await run(`--type csv -f _id,c,b --mode delete ${line}`)).stderr).toContain(
      `${deleted} document(s) deleted successfully`,
    );
    expect(await stored()).toHaveLength(3 - deleted);
  });

  it('upserts by a nested key', async () => {
    const line =
      '--type csv --headerline --columnsHaveTypes --upsertFields level1.level2.key1 test_nested_upsert.csv';
    expect([(await run(line)).code, (await run(line)).code]).toEqual([0, 0]);
    expect(await stored()).toEqual(['{"level1":{"level2":{"key1":"34532","key2":"aabb"}}}']);
  });
});

describe("mongoexport's output", () => {
  const official = (name: string) => readFileSync(sharedPath('data/official-output', name));

  it.each([
    ['export.relaxed.json', []],
    ['export.canonical.json', ['--jsonFormat', 'canonical']],
    ['export.pretty.json', ['--pretty']],
    ['export.array.json', ['--jsonArray']],
    ['export.array-pretty.json', ['--jsonArray', '--pretty']],
    ['export.csv', ['--type', 'csv', '-f', '_id,v']],
  ])('%s', async (name, flags) => {
    await store(fixture.uri, fixture.db.databaseName, 'items', [official('values.bson')]);
    const { stdoutBytes } = await runCli(['export', '--compat', ...target(), ...flags]);
    expect(stdoutBytes.toString('latin1')).toBe(official(name).toString('latin1'));
  });
});
