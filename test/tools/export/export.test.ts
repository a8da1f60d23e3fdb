import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { PassThrough, Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { BSON } from 'bson';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { BsonDocument, isArray, type Value } from '../../../src/engine/bson/document.js';
import { formatJson, parseJsonDocument } from '../../../src/engine/bson/json/json.js';
import { documentFromEntries } from '../../../src/engine/bson/writer.js';
import { exportData } from '../../../src/tools/export/export.js';
import type { ExportOptions } from '../../../src/tools/export/options.js';
import { importData } from '../../../src/tools/import/import.js';
import { jsonSafeDocument } from '../../engine/bson/json/documents.js';
import { runCli } from '../../support/cli.js';
import { useServer } from '../../support/server.js';
import { temporaryDirectory } from '../../support/temporary-directory.js';
import { readStored, store } from '../import/collections.js';

const fixture = useServer();
const target = (collection = 'items') => ({ uri: fixture.uri, db: fixture.db.databaseName, collection });
const fill = (...documents: string[]) =>
  store(
    fixture.uri,
    fixture.db.databaseName,
    'items',
    documents.map((text) => parseJsonDocument(text, { shellSyntax: true }).toBuffer()),
  );

async function exported(options: Partial<ExportOptions> = {}): Promise<string> {
  const output = new PassThrough();
  const content = buffer(output);
  await exportData({ ...target(), output, ...options }).finally(() => output.end());
  return (await content).toString();
}

describe('selection', () => {
  it('applies query, sort, skip, limit and fields', async () => {
    await fill(...[1, 2, 3, 4, 5].map((n) => `{_id: ${n}, a: {b: ${n}, c: 0}, d: 0}`));
    const options = { query: '{"a.b": {$lt: 5}}', sort: '{_id: -1}', skip: 1, limit: 2, fields: ['a.b'] };
    expect(await exported(options)).toBe('{"_id":3,"a":{"b":3,"c":0}}\n{"_id":2,"a":{"b":2,"c":0}}\n');
    expect(await exported({ ...options, type: 'csv' })).toBe('a.b\n3\n2\n');
    expect(await exported({ query: '{_id: 0}', jsonArray: true })).toBe('[]\n');
  });

  it('refuses a missing collection, and suggests a name', async () => {
    await fill('{}');
    await expect(exported({ collection: 'itmes' })).rejects.toThrow('does not exist. Did you mean items?');
    expect(await exported({ collection: 'itmes', compat: true })).toBe('');
  });

  it('leaves an old file alone when it fails', async () => {
    await fill('{}');
    const directory = temporaryDirectory();
    const output = join(directory, 'out.json');
    writeFileSync(output, 'old');
    await expect(exportData({ ...target(), output, query: '{a: {$nonsense: 1}}' })).rejects.toThrow(
      '$nonsense',
    );
    expect(readdirSync(directory)).toEqual(['out.json']);
    expect(readFileSync(output, 'utf8')).toBe('old');
  });
});

describe('CSV', () => {
  it('has a column for every field, flattened', async () => {
    await fill(
      '{_id: 1, a: {b: 5.0}, t: [1, "x"], m: 1}',
      '{_id: 2, a: null, m: {n: 1}}',
      '{_id: 3, a: {c: "x;y"}, z: " "}',
    );
    expect(await exported({ type: 'csv', delimiter: ';', bom: true })).toBe(
      '\ufeff_id;a.b;a.c;t;m;z\n1;5.0;;"[1,""x""]";1;\n2;;;;"{""n"":1}";\n3;;"x;y";;;" "\n',
    );
    expect(await exported({ type: 'tsv', fields: ['t.1', 'a', 'a.b'], limit: 1, noHeaderLine: true })).toBe(
      'x\t"{""b"":5.0}"\t5.0\n',
    );
  });

  it('guards formulas, in the header too, and only warns under compat', async () => {
    await fill(`{_id: -1, "=h": "=1+1", b: "'@x", c: " -2", d: "+a,b"}`);
    expect(await exported({ type: 'csv' })).toBe(`_id,'=h,b,c,d\n-1,'=1+1,''@x,' -2,"'+a,b"\n`);
    const warnings: string[] = [];
    const onEvent: ExportOptions['onEvent'] = (event) =>
      event.type === 'warning' && warnings.push(event.message);
    expect(await exported({ type: 'csv', fields: ['d'], compat: true, onEvent })).toBe('d\n"+a,b"\n');
    expect(warnings).toEqual([expect.stringContaining('1 cell(s) would run as a formula')]);
  });

  it('writes legacy JSON and bare code under compat', async () => {
    await fill('{v: [Long(1), 1e6, "<\\t", /a/i]}', '{v: Code("g", {a: 1})}');
    expect(await exported({ type: 'csv', fields: ['v'], compat: true })).toBe(
      'v\n"[{""$numberLong"":""1""},1e+06,""\\u003c\\u0009"",{""$regex"":""a"",""$options"":""i""}]"\ng\n',
    );
  });

  it('names plain types where they are enough', async () => {
    await fill('{_id: 1, s: "007", l: Long(1), m: 1, "x.y": true}', '{_id: 2, m: null}');
    expect(await exported({ type: 'csv', typedHeader: true })).toBe(
      '_id.int32(),s.string(optional),l.int64(),m.json(),x\\.y.boolean()\n1,007,1,1,true\n2,,,null,\n',
    );
  });
});

describe('round trips', () => {
  const runs = { seed: 3, numRuns: process.env.MONGOD_TS_LONG ? 2000 : 8 };
  let trips = 0;
  async function roundTrip(objects: BSON.Document[], options: Partial<ExportOptions>) {
    const [from, to] = [`from${++trips}`, `to${trips}`];
    const { uri, db } = target();
    const originals = objects.map(
      (object, _id) => new BsonDocument(Buffer.from(BSON.serialize({ _id, ...object }))),
    );
    await store(
      uri,
      db,
      from,
      originals.map((document) => document.toBuffer()),
    );
    const text = await exported({ collection: from, ...options });
    await importData({ ...target(to), input: Readable.from([text]) });
    return { originals, copies: await readStored(uri, db, to) };
  }

  it('give the same bytes through canonical JSON', () =>
    fc.assert(
      fc.asyncProperty(
        fc.array(jsonSafeDocument, { minLength: 1, maxLength: 40, size: 'max' }),
        fc.boolean(),
        fc.boolean(),
        async (objects, pretty, jsonArray) => {
          const { originals, copies } = await roundTrip(objects, {
            jsonFormat: 'canonical',
            pretty,
            jsonArray,
          });
          expect(copies.map((copy) => copy.toBuffer())).toEqual(
            originals.map((original) => original.toBuffer()),
          );
        },
      ),
      runs,
    ));

  /** A table has one order of columns, whichever order each document had. */
  function sorted(value: Value): Value {
    if (isArray(value) || !(value instanceof BsonDocument)) return value;
    const entries = value.entries().sort(([left], [right]) => (left < right ? -1 : 1));
    return documentFromEntries(entries.map(([name, item]) => [name, sorted(item)]));
  }
  const valuesOf = (document: BsonDocument) =>
    formatJson(sorted(document) as BsonDocument, { format: 'canonical' });

  it('give the same values through a typed header', () =>
    fc.assert(
      fc.asyncProperty(
        fc.array(jsonSafeDocument, { minLength: 1, maxLength: 8 }),
        fc.constantFrom(',', ';', 'tab'),
        async (objects, delimiter) => {
          fc.pre(objects.every((object) => Object.keys(object).every((name) => !name.includes('\\.'))));
          const { originals, copies } = await roundTrip(objects, {
            type: 'csv',
            typedHeader: true,
            delimiter,
          });
          expect(copies.map(valuesOf)).toEqual(originals.map(valuesOf));
        },
      ),
      { ...runs, numRuns: 2 * runs.numRuns },
    ));
});

it('imports a pipe into a data directory and exports it again, under the official names', async () => {
  const cwd = temporaryDirectory();
  const where = ['--dbpath', 'data', '-d', 'shop', '-c', 'items'];
  const imported = await runCli(['mongoimport', ...where, '--json'], {
    cwd,
    input: '_id;zip\n1;10115\n1;0\n2;00731\n',
  });
  expect(imported.code).toBe(3);
  expect(JSON.parse(imported.stdout)).toMatchObject({ format: 'csv', inserted: 2, rejected: 1 });
  expect((await runCli(['mongoexport', ...where, '-o', 'out.csv'], { cwd })).code).toBe(0);
  expect(readFileSync(join(cwd, 'out.csv'), 'utf8')).toBe('_id,zip\n1,10115\n2,00731\n');
});
