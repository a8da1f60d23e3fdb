import { onFirstUse } from './installation.js';

const levenshtein = onFirstUse<typeof import('fastest-levenshtein')>('fastest-levenshtein');

/** Swapped letters are one slip of the fingers, though they take two edits. */
function slipsBetween(typed: string, meant: string): number {
  const edits = levenshtein().distance(typed, meant);
  return edits === 2 && [...typed].sort().join() === [...meant].sort().join() ? 1 : edits;
}

/** The candidate that `name` is most likely a slip for, if any is close enough to suggest. */
export function nearestName(name: string, candidates: Iterable<string>): string | undefined {
  let nearest: string | undefined;
  let distanceMax = Math.max(2, Math.floor(name.length / 3));
  for (const candidate of candidates) {
    const distance = slipsBetween(name.toLowerCase(), candidate.toLowerCase());
    if (distance > distanceMax) continue;
    nearest = candidate;
    distanceMax = distance - 1;
  }
  return nearest;
}
