import { OperatorError } from '../engine/base/exit-codes.js';

/** Fails as wrong usage with the message of the first mistake that was made. */
export function refuseUsage(mistakes: readonly (readonly [isMade: unknown, message: string])[]): void {
  const made = mistakes.find(([isMade]) => isMade);
  if (made) throw new OperatorError('usage', made[1]);
}

/** Absent, or a whole number in the range. */
export function isCount(value: number | undefined, min = 1, max = Number.MAX_SAFE_INTEGER): boolean {
  return value === undefined || (Number.isInteger(value) && value >= min && value <= max);
}
