import { Timestamp } from '../../engine/bson/scalars.js';

const uint32Max = 0xffff_ffff;

/** Reads `seconds` or `seconds:ordinal`. */
export function parseTimestamp(text: string): Timestamp | undefined {
  const match = /^(\d+)(?::(\d*))?$/.exec(text);
  const [seconds, ordinal] = [Number(match?.[1]), Number(match?.[2] ?? 0)];
  return seconds <= uint32Max && ordinal <= uint32Max ? new Timestamp(seconds, ordinal) : undefined;
}

export function formatTimestamp({ seconds, increment }: Timestamp): string {
  return `${seconds}:${increment}`;
}

/** For messages: the timestamp with its time of day. */
export function describeTimestamp(timestamp: Timestamp): string {
  return `${formatTimestamp(timestamp)} (${new Date(timestamp.seconds * 1000).toISOString().replace('.000', '')})`;
}
