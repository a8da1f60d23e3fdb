import { limits } from '../../../base/limits.js';
import type { Stage } from '../stages/stage.js';
import type { Plan } from './plan.js';

/** A candidate, and how it fared. */
export interface Contender {
  readonly plan: Plan;
  readonly stage: Stage;
  foundCount: number;
}

const resultsEnough = 101;
const roundsMax = 2000;

/**
 * Steps the candidates in turn until one ends or fills a first batch, and returns them best first. A plan that
 * needs a sort afterwards has produced nothing until it ends, so it yields to one that is in order and is getting on.
 */
export function runTrial(plans: readonly Plan[], wantedCount: number): Contender[] {
  const contenders = plans.map((plan) => ({ plan, stage: plan.open(), foundCount: 0 }));
  const target = Math.min(wantedCount, resultsEnough);
  const someAreSorted = plans.some((plan) => plan.isSorted);
  const resultsOf = ({ plan, foundCount }: Contender): number =>
    plan.isSorted || !someAreSorted ? foundCount : 0;
  const deadline = performance.now() + limits.sliceMillis;
  for (let round = 0; round < roundsMax && performance.now() < deadline; round++) {
    for (const contender of contenders) if (contender.stage.next() === 'found') contender.foundCount++;
    const isFull = (each: Contender): boolean => resultsOf(each) >= (someAreSorted ? target : resultsEnough);
    if (contenders.some((each) => each.stage.isEnded || isFull(each))) break;
  }
  return contenders.sort(
    (left, right) =>
      Number(right.stage.isEnded) - Number(left.stage.isEnded) ||
      resultsOf(right) - resultsOf(left) ||
      right.plan.promise - left.plan.promise,
  );
}
