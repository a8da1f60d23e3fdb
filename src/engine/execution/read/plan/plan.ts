import { describeValue } from '../../../bson/describe.js';
import type { Index } from '../../../catalog/index/index.js';
import { compileNode, type Filter } from '../../../query/filter/filter.js';
import { allOf, type FilterNode } from '../../../query/filter/filter-node.js';
import type { Query } from '../query.js';
import { EmptyStage, type Stage } from '../stages/stage.js';

/** One way to find a query's documents. */
export interface Plan {
  /** For logs, such as `IXSCAN { a: 1 }`. */
  readonly summary: string;
  readonly indexes: readonly Index[];
  /** Its documents come in the order that was asked for, if any was. */
  readonly isSorted: boolean;
  /** A guess at its worth from its shape alone, which breaks ties. Higher is better. */
  readonly promise: number;
  /** It examines nothing that it does not return, or one document at most, so no trial is needed. */
  readonly isIdeal: boolean;
  open(): Stage;
}

export const emptyPlan: Plan = {
  summary: 'EOF',
  indexes: [],
  isSorted: true,
  promise: 0,
  isIdeal: true,
  open: () => new EmptyStage(),
};

const keyTexts = new WeakMap<Index, string>();

export function summaryOf(stage: string, index: Index): string {
  const text = keyTexts.get(index) ?? describeValue(index.spec.key);
  keyTexts.set(index, text);
  return `${stage} ${text}`;
}

export function filterOf({ selection }: Query, conjuncts: readonly FilterNode[]): Filter | undefined {
  if (conjuncts.length === 0) return undefined;
  const node = allOf(conjuncts);
  return node === selection.filter?.node ? selection.filter : compileNode(node, selection.context);
}
