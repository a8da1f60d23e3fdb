import { ServerError } from '../base/errors.js';
import { limits } from '../base/limits.js';
import { compareText, compareValues, valuesEqual } from '../bson/compare.js';
import { describeValue } from '../bson/describe.js';
import { BsonDocument, isArray, type Value } from '../bson/document.js';
import { documentFromEntries } from '../bson/writer.js';
import type { IndexSpec } from './index/index-spec.js';

/** Options that say how an index was made or is used, and not what it holds. */
const incidentalOptions = new Set([
  'v',
  'name',
  'background',
  'prepareUnique',
  'textIndexVersion',
  '2dsphereIndexVersion',
  // These are compared by meaning, as a part of the signature.
  'key',
  'unique',
  'sparse',
  'partialFilterExpression',
]);

/** The specs among `requested` that are new. Throws for one that clashes with another. */
export function newIndexSpecs(requested: readonly IndexSpec[], existing: readonly IndexSpec[]): IndexSpec[] {
  const all = [...existing];
  for (const spec of requested) if (!isPresent(spec, all)) all.push(spec);
  if (all.length > limits.indexesPerCollectionMax) {
    throw new ServerError(
      'CannotCreateIndex',
      `add index fails, too many indexes: the limit is ${limits.indexesPerCollectionMax}`,
    );
  }
  return all.slice(existing.length);
}

function isPresent(spec: IndexSpec, existing: readonly IndexSpec[]): boolean {
  const namesake = existing.find(({ name }) => name === spec.name);
  if (namesake && spec.isId) {
    if (valuesEqual(spec.collation?.spec, namesake.collation?.spec)) return true;
    throw new ServerError('BadValue', 'The _id index must have the same collation as the collection');
  }
  if (namesake && !haveSameSignature(spec, namesake)) {
    throw conflict(
      'IndexKeySpecsConflict',
      'An existing index has the same name as the requested index',
      spec,
      namesake,
    );
  }
  const twin = namesake ?? existing.find((other) => haveSameSignature(spec, other));
  if (twin && !valuesEqual(otherOptionsOf(spec), otherOptionsOf(twin))) {
    throw conflict(
      'IndexOptionsConflict',
      'An equivalent index already exists with different options',
      spec,
      twin,
    );
  }
  if (twin && !namesake)
    throw new ServerError('IndexOptionsConflict', `Index already exists with a different name: ${twin.name}`);
  const text = spec.kind === 'text' && !twin && existing.find(({ kind }) => kind === 'text');
  if (text)
    throw conflict('IndexOptionsConflict', 'Only one text index per collection is allowed', spec, text);
  return twin !== undefined;
}

/** Indexes that differ in any of these may stand side by side. */
function haveSameSignature(left: IndexSpec, right: IndexSpec): boolean {
  const agreeOn = (option: string): boolean =>
    valuesEqual(normalized(left.document.get(option)), normalized(right.document.get(option)));
  return (
    valuesEqual(left.key, right.key) &&
    left.unique === right.unique &&
    left.sparse === right.sparse &&
    ['collation', 'partialFilterExpression', 'wildcardProjection'].every(agreeOn)
  );
}

function otherOptionsOf({ document }: IndexSpec): Value | undefined {
  return normalized(documentFromEntries(document.entries().filter(([name]) => !incidentalOptions.has(name))));
}

/** Neither the order of a document's fields matters here, nor that of the clauses under `$and` or `$or`. */
function normalized(value: Value | undefined): Value | undefined {
  if (!(value instanceof BsonDocument)) return value;
  const entries = value.entries().sort(([left], [right]) => compareText(left, right));
  const inOrder = (clauses: readonly Value[]): Value[] =>
    clauses.map((clause) => normalized(clause) as Value).sort((left, right) => compareValues(left, right));
  return documentFromEntries(
    entries.map(([name, item]) => [name, name.startsWith('$') && isArray(item) ? inOrder(item) : item]),
  );
}

function conflict(
  code: 'IndexKeySpecsConflict' | 'IndexOptionsConflict',
  reason: string,
  requested: IndexSpec,
  existing: IndexSpec,
): ServerError {
  const specs = `Requested index: ${describeValue(requested.document)}, existing index: ${describeValue(existing.document)}`;
  return new ServerError(code, `${reason}. ${specs}`);
}
