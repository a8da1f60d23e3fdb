import { inspect } from 'node:util';
import { BSON, type Document } from 'mongodb';
import { expect } from 'vitest';
import type { Entities } from './entities.js';

/** The driver adds these to the result of an update, and to the write concern of a commit or an abort. */
const addedByDriver = ['didUpsert', 'wtimeout'];

function isDocument(value: unknown): value is Document {
  return (
    typeof value === 'object' &&
    value !== null &&
    !('_bsontype' in value || value instanceof Date || Array.isArray(value))
  );
}

/** The driver hands every kind of number over as a JavaScript one, so they are all alike here. */
function plain(value: unknown): unknown {
  if (value instanceof Map) return Object.fromEntries(value);
  const type = (value as Document | null | undefined)?._bsontype;
  return ['Long', 'Int32', 'Double'].includes(type) || typeof value === 'bigint' ? Number(value) : value;
}

function typeNames(value: unknown): string[] {
  if (typeof value === 'number') return ['int', 'long', 'double', 'number'];
  if (value instanceof Date) return ['date'];
  if (Array.isArray(value)) return ['array'];
  if (value === null) return ['null'];
  const names: Document = {
    ObjectId: 'objectId',
    Binary: 'binData',
    Timestamp: 'timestamp',
    boolean: 'bool',
  };
  return [names[(value as Document | undefined)?._bsontype ?? typeof value] ?? typeof value];
}

/**
 * Compares by the format's rules. A root document may have fields that are not expected; the documents of a
 * root array are roots too.
 */
export function expectMatch(
  given: unknown,
  expected: unknown,
  entities: Entities,
  path: string,
  isRoot = true,
) {
  const actual = plain(given);
  const holds = (condition: boolean) => {
    if (!condition)
      expect.fail(`${path} is ${inspect(actual, { depth: 6 })}, not ${inspect(expected, { depth: 6 })}`);
  };
  if (Array.isArray(expected)) {
    holds(Array.isArray(actual) && actual.length === expected.length);
    for (const [index, item] of expected.entries())
      expectMatch((actual as unknown[])[index], item, entities, `${path}.${index}`, isRoot);
  } else if (!isDocument(expected)) {
    holds(BSON.EJSON.stringify({ value: actual }) === BSON.EJSON.stringify({ value: plain(expected) }));
  } else if ('$$exists' in expected) holds((actual !== undefined) === expected.$$exists);
  else if ('$$type' in expected)
    holds([expected.$$type].flat().some((name) => typeNames(actual).includes(name)));
  else if ('$$matchesHexBytes' in expected)
    holds((actual as Buffer).toString('hex') === expected.$$matchesHexBytes.toLowerCase());
  else if ('$$matchesEntity' in expected)
    expectMatch(actual, entities.get(expected.$$matchesEntity), entities, path, false);
  else if ('$$sessionLsid' in expected)
    expectMatch(actual, entities.lsids.get(expected.$$sessionLsid), entities, path, false);
  else if ('$$unsetOrMatches' in expected) {
    if (actual !== undefined) expectMatch(actual, expected.$$unsetOrMatches, entities, path, isRoot);
  } else {
    holds(isDocument(actual));
    const fields = actual as Document;
    for (const [name, value] of Object.entries(expected))
      expectMatch(fields[name], value, entities, `${path}.${name}`, false);
    const extra = Object.keys(fields).filter((name) => !(name in expected) && fields[name] !== undefined);
    holds(isRoot || extra.every((name) => addedByDriver.includes(name)));
  }
}
