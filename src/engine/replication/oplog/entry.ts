// An entry of `local.oplog.rs`, in MongoDB's format:
//
//   { op: "u", ns: "shop.orders", ui: UUID, o: { $v: 2, diff: { … } }, o2: { _id: 7 },
//     ts: Timestamp, t: 3, v: 2, wall: Date }
//
// An entry that a session wrote starts with that session's fields, such as `lsid` and `txnNumber`.
import { BsonDocument } from '../../bson/document.js';
import type { Binary, Timestamp } from '../../bson/scalars.js';
import { field, ShapeParser } from '../../bson/shape.js';
import type { OpTime } from '../op-time.js';

/** What an entry does. The items of an `applyOps` entry are these alone. */
export type OplogOperation = {
  /** Insert, update, delete, command or no-op. */
  readonly op: 'i' | 'u' | 'd' | 'c' | 'n';
  readonly ns: string;
  /** The collection's UUID. */
  readonly ui?: Binary | undefined;
  readonly o: BsonDocument;
  readonly o2?: BsonDocument | undefined;
};

export interface OplogEntry extends OpTime {
  readonly document: BsonDocument;
}

const operationParser = new ShapeParser(
  {
    op: field.oneOf('i', 'u', 'd', 'c', 'n'),
    ns: field.string,
    ui: field.optional(field.uuid),
    o: field.document,
    o2: field.optional(field.document),
  },
  { skips: () => true },
);

export function parseOperation(entry: BsonDocument): OplogOperation {
  return operationParser.parse(entry, 'oplogEntry');
}

export function entryOf(document: BsonDocument): OplogEntry {
  return {
    timestamp: (document.get('ts') as Timestamp).toBigInt(),
    term: Number(document.get('t')),
    document,
  };
}

/** The operations inside an `applyOps` command. Undefined for any other operation. */
export function nestedOperations({ op, o }: OplogOperation): OplogOperation[] | undefined {
  if (op !== 'c' || o.firstName !== 'applyOps') return undefined;
  return field
    .listOf(field.document)
    .read(o.get('applyOps') ?? null, 'applyOps')
    .map(parseOperation);
}

/** Whether this is a part of a large transaction, which takes effect only with its last entry. */
export function isPartialTransaction({ document }: OplogEntry): boolean {
  const command = document.get('op') === 'c' && document.get('o');
  return command instanceof BsonDocument && command.get('partialTxn') === true;
}
