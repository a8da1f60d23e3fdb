// What an initial sync needs to know of its source, taken at one moment. It travels as a cursor:
//
//   { asOf: { ts, t }, rbid: 1 }, { ns, uuid, options, indexes: [ … ], count }, …
import { Namespace } from '../../base/namespace.js';
import type { BsonDocument } from '../../bson/document.js';
import type { Binary } from '../../bson/scalars.js';
import { field, ShapeParser } from '../../bson/shape.js';
import { toDocument } from '../../bson/writer.js';
import { type IndexSpec, parseIndexSpec } from '../../catalog/index/index-spec.js';
import { isReplicated } from '../../catalog/namespace-rules.js';
import { describeOpTime, type OpTime, opTimeField } from '../op-time.js';
import { isPartialTransaction } from '../oplog/entry.js';
import type { Replica } from '../replica.js';

export interface SourceCollection {
  readonly namespace: Namespace;
  readonly uuid: Binary;
  readonly options: BsonDocument;
  readonly indexSpecs: readonly IndexSpec[];
  readonly count: number;
}

export interface SourceCatalog {
  /** The last entry that had taken effect. */
  readonly asOf: OpTime;
  readonly rollbackId: number;
  /** Views are documents in one of them. */
  readonly collections: readonly SourceCollection[];
}

const headParser = new ShapeParser({ asOf: opTimeField, rbid: field.integer() });
const collectionParser = new ShapeParser({
  ns: field.string,
  uuid: field.uuid,
  options: field.document,
  indexes: field.listOf(field.document),
  count: field.integer(0),
});

export function describeCatalog({ data, oplog }: Replica, rollbackId: number): BsonDocument[] {
  let asOf = oplog.newestAtOrBefore(oplog.newest);
  while (asOf && isPartialTransaction(asOf))
    asOf = oplog.newestAtOrBefore({ term: asOf.term, timestamp: asOf.timestamp - 1n });
  const collections = data.catalog
    .collections()
    .filter(({ namespace }) => isReplicated(namespace) && namespace.text !== 'config.system.preimages')
    .map(({ namespace, uuid, options, indexes, records }) => ({
      ns: namespace.text,
      uuid,
      options: options.document,
      indexes: indexes.map(({ spec }) => spec.document),
      count: records.count,
    }));
  return [{ asOf: asOf && describeOpTime(asOf), rbid: rollbackId }, ...collections].map(toDocument);
}

export function parseCatalog([head, ...rest]: readonly BsonDocument[]): SourceCatalog {
  const { asOf, rbid } = headParser.parse(head, 'catalog');
  const collections = rest.map((document) => {
    const { ns, indexes, ...plain } = collectionParser.parse(document.detach(), 'catalog');
    return {
      ...plain,
      namespace: Namespace.parse(ns),
      indexSpecs: indexes.map((spec) => parseIndexSpec(spec)),
    };
  });
  return { asOf, rollbackId: rbid, collections };
}
