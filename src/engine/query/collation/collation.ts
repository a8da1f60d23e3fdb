import type { Collator } from '../../bson/compare.js';
import type { BsonDocument } from '../../bson/document.js';
import { toDocument } from '../../bson/writer.js';
import { collationVersion, defaultOptions, parseCollationSpec } from './collation-spec.js';

export interface Collation extends Collator {
  /** Every option spelt out, as the catalog stores it. Two collations are the same if these bytes are. */
  readonly spec: BsonDocument;
}

/** Undefined for the `simple` locale and for an empty spec, which compare code points. */
export function parseCollation(spec: BsonDocument): Collation | undefined {
  if (spec.isEmpty) return undefined;
  const { locale, stated } = parseCollationSpec(spec);
  if (locale === 'simple') return undefined;
  const options = { ...defaultOptions, ...stated };
  return {
    spec: toDocument({ locale, ...options, version: collationVersion }),
    sortKey: (text) => (options.strength < 3 ? text.toLowerCase() : `${text.toLowerCase()}\0${text}`),
  };
}

export function isSameCollation(left: Collation | undefined, right: Collation | undefined): boolean {
  return left && right ? left.spec.hasSameBytes(right.spec) : left === right;
}
