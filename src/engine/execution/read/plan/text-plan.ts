import { ServerError } from '../../../base/errors.js';
import type { BsonDocument } from '../../../bson/document.js';
import type { Index } from '../../../catalog/index/index.js';
import type { TextLayout } from '../../../catalog/index/text-index.js';
import type { FilterNode } from '../../../query/filter/filter-node.js';
import { parseTextOptions, TextSearch } from '../../../query/text/text-search.js';
import type { Query } from '../query.js';
import { TextScan } from '../stages/text-scan.js';
import { accessOf, scanOf } from './index-access.js';
import { isSinglePoint, point } from './intervals.js';
import { holdsEveryMatch } from './partial-eligibility.js';
import { filterOf, type Plan, summaryOf } from './plan.js';
import { predicatesOf } from './predicates.js';

/** Finds the matches of a `$text` with the operand `spec`, and of the other `conjuncts`. */
export function textPlan(
  query: Query,
  spec: BsonDocument,
  conjuncts: readonly FilterNode[],
  indexes: readonly Index[],
): Plan {
  const { context, sort } = query.selection;
  const index = indexes.find((each) => each.spec.kind === 'text');
  if (!index && query.collection.indexes.some((each) => each.spec.kind === 'text')) {
    throw new ServerError('NoQueryExecutionPlans', 'The text index that a $text query needs is hidden');
  }
  if (!index) throw new ServerError('IndexNotFound', 'text index required for $text query');
  const { termPosition, defaultLanguage } = index.spec.layout as TextLayout;
  const access = accessOf(query, index, predicatesOf(conjuncts, context));
  if (
    !access.bounds.slice(0, termPosition).every(isSinglePoint) ||
    !holdsEveryMatch(index, conjuncts, context)
  ) {
    const message = `The text index '${index.name}' needs an equality on each field before its text, and a query within its partial filter`;
    throw new ServerError('NoQueryExecutionPlans', message);
  }
  const search = new TextSearch(parseTextOptions(spec), defaultLanguage);
  return {
    summary: summaryOf('IXSCAN', index),
    indexes: [index],
    isSorted: !sort,
    promise: 0,
    isIdeal: false,
    open() {
      const scans = [...search.indexTerms].map((term) =>
        scanOf(query, { ...access, bounds: access.bounds.with(termPosition, [point(term)]) }),
      );
      return new TextScan(query, { index, search, scans, filter: filterOf(query, conjuncts) });
    },
  };
}
