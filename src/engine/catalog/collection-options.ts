import { BsonDocument } from '../bson/document.js';
import { isNumeric, toNumber } from '../bson/numbers.js';
import { type Collation, parseCollation } from '../query/collation/collation.js';

export const validationLevels = ['off', 'strict', 'moderate'] as const;
export const validationActions = ['error', 'warn', 'errorAndLog'] as const;

export interface CappedLimits {
  readonly bytesMax: number;
  /** Infinity when only the size is limited. */
  readonly documentsMax: number;
}

export interface TimeseriesOptions {
  readonly timeField: string;
  readonly metaField: string | undefined;
  readonly granularity: string | undefined;
  readonly bucketMaxSpanSeconds: number;
  readonly bucketRoundingSeconds: number | undefined;
}

/** A collection's stored options, decoded. They were checked when they were set. */
export interface CollectionOptions {
  /** As `listCollections` shows them. */
  readonly document: BsonDocument;
  readonly collation: Collation | undefined;
  readonly capped: CappedLimits | undefined;
  /** The index that orders a clustered collection. It is `true` for a time series' buckets. */
  readonly clusteredIndex: BsonDocument | true | undefined;
  /** When a clustered collection's documents expire, by their `_id`. */
  readonly expireAfterSeconds: number | undefined;
  readonly timeseries: TimeseriesOptions | undefined;
  readonly validator: BsonDocument | undefined;
  readonly validationLevel: (typeof validationLevels)[number];
  readonly validationAction: (typeof validationActions)[number];
  readonly keepsChangeImages: boolean;
  /** Left behind by an interrupted `$out` or conversion, it is dropped at start-up. */
  readonly isTemporary: boolean;
}

export function decodeOptions(document: BsonDocument): CollectionOptions {
  const collation = documentAt(document, 'collation');
  const timeseries = documentAt(document, 'timeseries');
  const level = document.get('validationLevel');
  const action = document.get('validationAction');
  return {
    document,
    collation: collation && parseCollation(collation),
    capped: document.get('capped') === true ? decodeCapped(document) : undefined,
    clusteredIndex: document.get('clusteredIndex') === true || documentAt(document, 'clusteredIndex'),
    expireAfterSeconds: numberAt(document, 'expireAfterSeconds'),
    timeseries: timeseries && decodeTimeseries(timeseries),
    validator: documentAt(document, 'validator'),
    validationLevel: validationLevels.find((each) => each === level) ?? 'strict',
    validationAction: validationActions.find((each) => each === action) ?? 'error',
    keepsChangeImages: documentAt(document, 'changeStreamPreAndPostImages')?.get('enabled') === true,
    isTemporary: document.get('temp') === true,
  };
}

function decodeCapped(options: BsonDocument): CappedLimits {
  return {
    bytesMax: numberAt(options, 'size') ?? Infinity,
    documentsMax: numberAt(options, 'max') || Infinity,
  };
}

function decodeTimeseries(timeseries: BsonDocument): TimeseriesOptions {
  return {
    timeField: timeseries.get('timeField') as string,
    metaField: timeseries.get('metaField') as string | undefined,
    granularity: timeseries.get('granularity') as string | undefined,
    bucketMaxSpanSeconds: numberAt(timeseries, 'bucketMaxSpanSeconds') as number,
    bucketRoundingSeconds: numberAt(timeseries, 'bucketRoundingSeconds'),
  };
}

function documentAt(document: BsonDocument, name: string): BsonDocument | undefined {
  const value = document.get(name);
  return value instanceof BsonDocument ? value : undefined;
}

function numberAt(document: BsonDocument, name: string): number | undefined {
  const value = document.get(name);
  return isNumeric(value) ? toNumber(value) : undefined;
}
