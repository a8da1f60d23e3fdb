import { onFirstUse } from './installation.js';

const levenshtein = onFirstUse<typeof import('fastest-levenshtein')>('fastest-levenshtein');

/** The candidate that `name` is most likely a slip for, if any is close enough to suggest. */
export function nearestName(name: string, candidates: Iterable<string>): string | undefined {
  let nearest: string | undefined;
  let distanceMax = Math.max(2, Math.floor(name.length / 3));
  for (const candidate of candidates) {
    const distance = levenshtein().distance(name.toLowerCase(), candidate.toLowerCase());
    if (distance > distanceMax) continue;
    nearest = candidate;
    distanceMax = distance - 1;
  }
  return nearest;
}
