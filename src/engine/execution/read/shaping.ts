// What a read does to its documents after they are found: sort, skip, limit and projection.
import { BsonDocument } from '../../bson/document.js';
import { BsonWriter, documentFromEntries, type Fields } from '../../bson/writer.js';
import { metadataOf, withMetadata } from '../../query/metadata.js';
import type { Projection } from '../../query/projection/projection.js';
import type { SortOrder } from '../../query/sort-order.js';
import type { Stage } from './stages/stage.js';

export interface Shaping {
  readonly sort?: SortOrder | undefined;
  readonly skip?: number | undefined;
  /** Zero means no limit. */
  readonly limit?: number | undefined;
  readonly projection?: Projection | undefined;
  /** Returns each document's index key in its place. */
  readonly returnKey?: boolean | undefined;
  readonly showRecordId?: boolean | undefined;
  /** What the caller will ask `$meta` for, besides what the projection does. */
  readonly laterMetadata?: readonly string[] | undefined;
}

function asksFor({ projection, laterMetadata }: Shaping, name: string): boolean {
  return Boolean(projection?.metadata.has(name) || laterMetadata?.includes(name));
}

export function needsIndexKeys(shaping: Shaping): boolean {
  return shaping.returnKey || asksFor(shaping, 'indexKey');
}

/** Gives a stage's document the metadata that only the stage knows. Undefined when none is asked for. */
export function annotatorOf(shaping: Shaping): ((stage: Stage) => BsonDocument) | undefined {
  const needsKey = needsIndexKeys(shaping);
  if (!needsKey && !shaping.showRecordId && !asksFor(shaping, 'recordId')) return undefined;
  return (stage) => {
    const { id, document } = stage;
    return withMetadata(document, {
      recordId: BigInt(id),
      indexKey: needsKey ? stage.indexKeyOf(document) : undefined,
    });
  };
}

export function shape(
  document: BsonDocument,
  { projection, returnKey, showRecordId }: Shaping,
): BsonDocument {
  if (returnKey) return (metadataOf(document)?.indexKey as BsonDocument | undefined) ?? BsonDocument.empty;
  const projected = projection ? projection.apply(document) : document;
  if (!showRecordId || projected.has('$recordId')) return projected;
  const writer = new BsonWriter();
  const start = writer.open();
  writer.elements(projected);
  writer.field('$recordId', metadataOf(document)?.recordId);
  return writer.finish(start);
}

export function describeSort({ fields }: SortOrder, limit: number): Fields {
  const sortPattern = documentFromEntries(
    fields.map(({ path, descending, meta }) => [path.text, meta ? { $meta: meta } : descending ? -1 : 1]),
  );
  return { stage: 'SORT', sortPattern, limitAmount: Number.isFinite(limit) ? limit : undefined };
}

/** The stages that shape the output of `input`, with their counts if `foundCount` documents went in. */
export function describeShaping(
  input: Fields,
  shaping: Shaping,
  needsSort: boolean,
  foundCount: number | undefined,
): Fields {
  const { sort, skip = 0, projection, returnKey } = shaping;
  const limit = shaping.limit || Infinity;
  let stages = input;
  let count = foundCount;
  const add = (stage: Fields, countAfter: (count: number) => number = (same) => same): void => {
    count = count === undefined ? undefined : countAfter(count);
    stages = { ...stage, nReturned: count, inputStage: stages };
  };
  if (sort && needsSort) add(describeSort(sort, skip + limit), (found) => Math.min(found, skip + limit));
  if (skip > 0) add({ stage: 'SKIP', skipAmount: skip }, (found) => Math.max(0, found - skip));
  if (limit < Infinity && !needsSort) add({ stage: 'LIMIT', limitAmount: limit });
  if (returnKey) add({ stage: 'RETURN_KEY' });
  else if (projection && input.stage !== 'PROJECTION_COVERED') {
    add({ stage: projection.isPlainInclusion ? 'PROJECTION_SIMPLE' : 'PROJECTION_DEFAULT' });
  }
  return stages;
}
