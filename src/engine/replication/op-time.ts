import { Timestamp } from '../bson/scalars.js';
import { type Field, field } from '../bson/shape.js';
import type { Fields } from '../bson/writer.js';
import type { CommitTimestamp } from '../storage/recovery-unit.js';

/** Names one oplog entry in the whole set. Two oplogs that share an entry share everything before it. */
export interface OpTime {
  readonly timestamp: CommitTimestamp;
  /** Of the primary that wrote it. */
  readonly term: number;
}

/** Before every entry. */
export const noOpTime: OpTime = { timestamp: 0n, term: -1 };

/** By term first, as elections need. Within one oplog this is also the order of the timestamps. */
export function compareOpTimes(left: OpTime, right: OpTime): number {
  return left.term - right.term || Number(left.timestamp - right.timestamp);
}

export function earlierOpTime(left: OpTime, right: OpTime): OpTime {
  return compareOpTimes(left, right) <= 0 ? left : right;
}

export function secondsOf({ timestamp }: OpTime): number {
  return Number(timestamp >> 32n);
}

export function dateOf(opTime: OpTime): Date {
  return new Date(secondsOf(opTime) * 1000);
}

/** As `{ ts, t }`. */
export function describeOpTime({ timestamp, term }: OpTime): Fields {
  return { ts: Timestamp.fromBigInt(timestamp), t: BigInt(term) };
}

const described = field.shaped({ ts: field.timestamp, t: field.integer(-1) });

export const opTimeField: Field<OpTime> = {
  read(value, path) {
    const { ts, t } = described.read(value, path);
    return { timestamp: ts.toBigInt(), term: t };
  },
};
