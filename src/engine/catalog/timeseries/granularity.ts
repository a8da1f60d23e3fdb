import type { TimeseriesOptions } from '../collection-options.js';

/** How far a bucket's start is rounded down, and how long after it a measurement may still join. */
export interface Bucketing {
  readonly roundingSeconds: number;
  readonly spanSeconds: number;
}

export const granularities = {
  seconds: { roundingSeconds: 60, spanSeconds: 3600 },
  minutes: { roundingSeconds: 3600, spanSeconds: 86_400 },
  hours: { roundingSeconds: 86_400, spanSeconds: 2_592_000 },
} as const satisfies Record<string, Bucketing>;

export type Granularity = keyof typeof granularities;

export function bucketingOf({
  granularity,
  bucketMaxSpanSeconds,
  bucketRoundingSeconds,
}: TimeseriesOptions): Bucketing {
  if (granularity) return granularities[granularity as Granularity];
  return {
    roundingSeconds: bucketRoundingSeconds ?? bucketMaxSpanSeconds,
    spanSeconds: bucketMaxSpanSeconds,
  };
}
