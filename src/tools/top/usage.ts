import type { Document } from 'mongodb';

export interface TimeAndCount {
  readonly millis: number;
  readonly count: number;
}

/** What was spent on one collection in one interval. */
export interface CollectionUsage {
  readonly namespace: string;
  readonly total: TimeAndCount;
  readonly read: TimeAndCount;
  readonly write: TimeAndCount;
}

/** Busiest first. A collection whose counters went back, after a restart or a drop, is left out. */
export function usageBetween(before: Document, now: Document): CollectionUsage[] {
  const names = Object.keys(now).filter((name) => name !== 'note' && Object.hasOwn(before, name));
  const usages = names.map((namespace) => {
    const change = (part: string): TimeAndCount => ({
      millis: (now[namespace][part].time - before[namespace][part].time) / 1000,
      count: now[namespace][part].count - before[namespace][part].count,
    });
    return { namespace, total: change('total'), read: change('readLock'), write: change('writeLock') };
  });
  return usages
    .filter(({ read, write }) => Math.min(read.millis, read.count, write.millis, write.count) >= 0)
    .sort(
      (left, right) => right.total.millis - left.total.millis || (left.namespace < right.namespace ? -1 : 1),
    );
}
