// A bucket holds the measurements of one meta value and one span of time, field by field:
//
//   { _id, control: { version, min: { … }, max: { … } }, meta, data: { time: column, field: column, … } }
//
// In version 1 a column is a document that maps positions to values. In later ones it is compressed.
import { ServerError } from '../../base/errors.js';
import { BsonDocument, type Value } from '../../bson/document.js';
import { Binary } from '../../bson/scalars.js';
import { BsonWriter } from '../../bson/writer.js';
import { columnSubtype, decodeColumn } from './bson-column.js';

export interface MeasurementFields {
  readonly timeField: string;
  readonly metaField?: string | undefined;
}

export function unpackBucket(
  bucket: BsonDocument,
  { timeField, metaField }: MeasurementFields,
): BsonDocument[] {
  const data = bucket.get('data');
  const times = data instanceof BsonDocument ? data.get(timeField) : undefined;
  if (!(data instanceof BsonDocument) || times === undefined)
    throw malformedBucket(`it has no data.${timeField}`);
  const meta = bucket.get('meta');
  const columns = data
    .entries()
    .flatMap(([name, column]) => (name === timeField ? [] : { name, values: columnValues(column) }));

  const writer = new BsonWriter(2 * bucket.byteLength);
  return [...columnValues(times)].map(([position, time]) => {
    const start = writer.open();
    writer.field(timeField, time);
    if (metaField !== undefined) writer.field(metaField, meta);
    for (const { name, values } of columns) writer.field(name, values.get(position));
    return writer.finish(start);
  });
}

function columnValues(column: Value): Map<number, Value | undefined> {
  if (column instanceof BsonDocument)
    return new Map(column.entries().map(([position, value]) => [Number(position), value]));
  if (column instanceof Binary && column.subtype === columnSubtype)
    return new Map(decodeColumn(column.bytes).entries());
  throw malformedBucket('a column is neither a document nor compressed');
}

function malformedBucket(reason: string): ServerError {
  return new ServerError('BadValue', `Not a time-series bucket: ${reason}`);
}
