import { limits } from '../../../base/limits.js';
import { mayBeSlow } from '../filter-traits.js';
import type { Query } from '../query.js';

import type { Found, Stage } from '../stages/stage.js';
import type { Plan } from './plan.js';

/** A candidate, and how it fared. */
export interface Contender {
  readonly plan: Plan;
  readonly stage: Stage;
  readonly found: Found[];
}

export interface Trial {
  /** Best first. */
  readonly contenders: readonly Contender[];
  readonly rounds: number;
  /** The best ended or filled a batch, and did not just lead when the trial was stopped. */
  readonly isDecided: boolean;
}

const resultsEnough = 101;
const stepsMax = 3000;
const bytesMax = 32 * 1024 * 1024;

/**
 * Steps the candidates in turn until one ends or fills a first batch. A plan that needs a sort afterwards has
 * produced nothing until it ends, so it gives way to one that is in order and is finding documents.
 */
export function runTrial(
  { wantedCount, selection }: Query,
  plans: readonly Plan[],
  roundsMax = Infinity,
): Trial {
  const contenders = plans.map((plan): Contender => ({ plan, stage: plan.open(), found: [] }));
  const someAreSorted = plans.some((plan) => plan.isSorted);
  const target = someAreSorted ? Math.min(wantedCount, resultsEnough) : resultsEnough;
  const resultsOf = ({ plan, found }: Contender): number =>
    plan.isSorted || !someAreSorted ? found.length : 0;
  // A trial cannot yield. Its bounds leave the clock out where they can, so that load does not change the choice.
  const deadline = mayBeSlow(selection.filter) ? performance.now() + limits.sliceMillis : Infinity;
  const roundsLimit = Math.min(roundsMax, stepsMax / plans.length);
  let bytes = 0;
  let rounds = 0;
  let isDecided = false;
  for (; !isDecided && rounds < roundsLimit && bytes < bytesMax && performance.now() < deadline; rounds++) {
    for (const contender of contenders) {
      const { stage, found } = contender;
      if (stage.next() === 'found') found.push({ id: stage.id, document: stage.document });
      bytes += stage.document.byteLength;
      isDecided ||= stage.isEnded || resultsOf(contender) >= target;
    }
  }
  contenders.sort(
    (left, right) =>
      Number(right.stage.isEnded) - Number(left.stage.isEnded) ||
      resultsOf(right) - resultsOf(left) ||
      right.plan.promise - left.plan.promise,
  );
  return { contenders, rounds, isDecided };
}
