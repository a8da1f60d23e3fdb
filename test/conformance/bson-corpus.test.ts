import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { Decimal128 } from '../../src/engine/bson/decimal128.js';
import { BsonDocument } from '../../src/engine/bson/document.js';
import { formatJson, parseJsonDocument } from '../../src/engine/bson/json/json.js';
import { validateDocument } from '../../src/engine/bson/validate.js';
import { documentFromEntries } from '../../src/engine/bson/writer.js';
import { sharedPath } from './shared-data.js';

interface ValidCase {
  description: string;
  canonical_bson: string;
  canonical_extjson: string;
  relaxed_extjson?: string;
  degenerate_bson?: string;
  degenerate_extjson?: string;
  lossy?: boolean;
}

interface CorpusFile {
  bson_type: string;
  valid?: ValidCase[];
  decodeErrors?: { description: string; bson: string }[];
  parseErrors?: { description: string; string: string }[];
}

/** The corpus forbids it, but mongoimport reads it and older exports are full of it. */
const integerDate = '{"a" : {"$date" : 42}}';

function read(hex: string): BsonDocument {
  const bytes = Buffer.from(hex, 'hex');
  const end = validateDocument(bytes, 0, bytes.length, { nestingMax: 200, utf8: true });
  if (end !== bytes.length) throw new Error('Invalid BSON: bytes follow the document');
  return new BsonDocument(bytes);
}

const hexOf = (document: BsonDocument): string => document.toBuffer().toString('hex');

/** Drops blanks and respells escapes, keeping the order of fields and the digits of numbers. */
function normalise(json: string): string {
  return json.replace(/"(?:[^"\\]|\\.)*"|\s+/g, (token) =>
    token[0] === '"' ? JSON.stringify(JSON.parse(token)) : '',
  );
}

function checkValid(valid: ValidCase): void {
  const hex = valid.canonical_bson.toLowerCase();
  const canonical = normalise(valid.canonical_extjson);
  const document = read(hex);
  expect(normalise(formatJson(document, { format: 'canonical' }))).toBe(canonical);
  if (!valid.lossy) expect(hexOf(documentFromEntries(document.entries()))).toBe(hex);
  for (const text of [valid.canonical_extjson, valid.degenerate_extjson ?? canonical]) {
    const parsed = parseJsonDocument(text);
    expect(normalise(formatJson(parsed, { format: 'canonical' }))).toBe(canonical);
    if (!valid.lossy) expect(hexOf(parsed)).toBe(hex);
  }
  if (valid.degenerate_bson) {
    expect(normalise(formatJson(read(valid.degenerate_bson), { format: 'canonical' }))).toBe(canonical);
  }
  if (valid.relaxed_extjson) {
    for (const source of [document, parseJsonDocument(valid.relaxed_extjson)]) {
      expect(normalise(formatJson(source, { format: 'relaxed' }))).toBe(normalise(valid.relaxed_extjson));
    }
  }
}

const directory = sharedPath('data/driver-specs/bson-corpus');

describe.each(readdirSync(directory))('BSON corpus: %s', (file) => {
  const corpus: CorpusFile = JSON.parse(readFileSync(join(directory, file), 'utf8'));
  for (const valid of corpus.valid ?? []) it(`converts ${valid.description}`, () => checkValid(valid));
  for (const { description, bson } of corpus.decodeErrors ?? []) {
    it(`refuses the bytes of ${description}`, () => expect(() => read(bson)).toThrow(/Invalid BSON/));
  }
  for (const { description, string } of corpus.parseErrors ?? []) {
    it(`judges the text of ${description}`, () => {
      if (corpus.bson_type === '0x13') expect(Decimal128.parse(string)).toBeUndefined();
      else if (string === integerDate)
        expect(parseJsonDocument(string).get('a')).toMatchObject({ millis: 42n });
      else expect(() => parseJsonDocument(string)).toThrow(/Invalid JSON/);
    });
  }
});
