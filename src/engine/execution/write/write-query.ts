import type { BsonDocument, Value } from '../../bson/document.js';
import type { Collection } from '../../catalog/collection.js';
import type { TimeseriesOptions } from '../../catalog/collection-options.js';
import { parseCollation } from '../../query/collation/collation.js';
import { emptyContext, type QueryContext } from '../../query/context.js';
import { compileFilter, type Filter } from '../../query/filter/filter.js';
import { compileProjection, type Projection } from '../../query/projection/projection.js';
import { compileSort, type SortOrder } from '../../query/sort-order.js';
import type { Operation } from '../operation.js';
import type { Target } from '../target.js';

/** Which documents an update or a delete applies to. */
export interface WriteQuery extends Target {
  readonly filter: BsonDocument;
  /** Applies to every match, instead of the first. */
  readonly multi?: boolean | undefined;
  readonly sort?: BsonDocument | undefined;
  readonly hint?: Value | undefined;
  /** The collection's, unless given. */
  readonly collation?: BsonDocument | undefined;
  readonly variables?: QueryContext['variables'] | undefined;
  /** Its position in the client's command, when the command may be retried. */
  readonly statement?: number | undefined;
  /** Asks for the one document that is written, as `findAndModify` does. */
  readonly returning?: { readonly image: 'before' | 'after'; readonly projection: BsonDocument | undefined };
}

export interface CompiledQuery {
  readonly context: QueryContext;
  readonly filter: Filter;
  readonly sort: SortOrder | undefined;
  readonly hint: Value | undefined;
  readonly projection: Projection | undefined;
}

/** What becomes of each document that a query matches. */
export interface Modification {
  readonly kind: 'update' | 'replace' | 'delete';
  readonly operators?: BsonDocument | undefined;
  /** Returns the new version, `document` itself if it stays as it is, or undefined to delete it. */
  apply(document: BsonDocument): BsonDocument | undefined;
  /** Makes the document to insert when nothing matches. */
  readonly upsert?: (() => BsonDocument) | undefined;
  /** Throws if it is not one that a time series allows. */
  checkForTimeseries?(options: TimeseriesOptions): void;
  /** Throws if the collection's validator refuses the result. */
  validate?(collection: Collection, after: BsonDocument, before: BsonDocument | undefined): void;
}

export function compileQuery(
  query: WriteQuery,
  collection: Collection | undefined,
  operation: Operation,
): CompiledQuery {
  const { collation, variables = emptyContext.variables, sort, hint } = query;
  const collator = collation && !collation.isEmpty ? parseCollation(collation) : collection?.collation;
  const context = { collator, variables, operation };
  const filter = compileFilter(query.filter, context);
  const projection = query.returning?.projection;
  return {
    context,
    filter,
    hint,
    sort: sort && !sort.isEmpty ? compileSort(sort, context) : undefined,
    projection:
      projection && !projection.isEmpty
        ? compileProjection(projection, context, { kind: 'find', filter })
        : undefined,
  };
}
