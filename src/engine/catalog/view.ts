import { ServerError } from '../base/errors.js';
import { Namespace } from '../base/namespace.js';
import { BsonDocument } from '../bson/document.js';
import { field, ShapeParser } from '../bson/shape.js';
import { toDocument } from '../bson/writer.js';
import { type Collation, parseCollation } from '../query/collation/collation.js';
import type { Collection } from './collection.js';
import type { TimeseriesOptions } from './collection-options.js';

const viewsName = 'system.views';
const bucketsPrefix = 'system.buckets.';

export interface View {
  readonly namespace: Namespace;
  readonly viewOn: Namespace;
  readonly pipeline: readonly BsonDocument[];
  readonly collation: Collation | undefined;
  /** Set when this is a time series, which is a view of its buckets. */
  readonly timeseries?: TimeseriesOptions;
}

/** Where a database keeps its views. */
export function viewsNamespace(database: string): Namespace {
  return new Namespace(database, viewsName);
}

export function holdsViews(namespace: Namespace): boolean {
  return namespace.collection === viewsName;
}

export function bucketsNamespace({ database, collection }: Namespace): Namespace {
  return new Namespace(database, bucketsPrefix + collection);
}

/** The time series whose buckets would be in `namespace`, going by its name. */
export function timeseriesNamespace({ database, collection }: Namespace): Namespace | undefined {
  if (!collection.startsWith(bucketsPrefix)) return undefined;
  return new Namespace(database, collection.slice(bucketsPrefix.length));
}

const viewParser = new ShapeParser({
  _id: field.string,
  viewOn: field.string,
  pipeline: field.listOf(field.document),
  collation: field.optional(field.document),
});

export function encodeView({ namespace, viewOn, pipeline, collation }: View): BsonDocument {
  return toDocument({ _id: namespace.text, viewOn: viewOn.collection, pipeline, collation: collation?.spec });
}

/** Undefined for a document that defines no view of `database`. */
export function decodeView(database: string, document: BsonDocument): View | undefined {
  try {
    const {
      _id,
      viewOn,
      pipeline,
      collation = BsonDocument.empty,
    } = viewParser.parse(document.detach(), 'view');
    const namespace = Namespace.parse(_id);
    if (namespace.database !== database) return undefined;
    return {
      namespace,
      viewOn: new Namespace(database, viewOn),
      pipeline,
      collation: collation.isEmpty ? undefined : parseCollation(collation),
    };
  } catch (error) {
    if (error instanceof ServerError) return undefined;
    throw error;
  }
}

/** A time series' view follows from its buckets' options, so that the two can never disagree. */
export function timeseriesView({ namespace: viewOn, options, collation }: Collection): View | undefined {
  const namespace = timeseriesNamespace(viewOn);
  const { timeseries } = options;
  if (!namespace || !timeseries) return undefined;
  const { timeField, metaField, bucketMaxSpanSeconds } = timeseries;
  const unpack = toDocument({ $_internalUnpackBucket: { timeField, metaField, bucketMaxSpanSeconds } });
  return { namespace, viewOn, pipeline: [unpack], collation, timeseries };
}
