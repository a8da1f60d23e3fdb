import { ServerError } from '../../base/errors.js';
import type { BsonDocument, Value } from '../../bson/document.js';
import { documentFromEntries } from '../../bson/writer.js';
import type { QueryContext } from '../context.js';
import { compileNode } from '../filter/filter.js';
import type { FilterNode } from '../filter/filter-node.js';
import { badValue } from '../filter/operands.js';
import { parseFilter, refuseFeatures } from '../filter/parse-filter.js';

export type ItemFilter = (item: Value) => boolean;

/** The filters that `$[identifier]` refers to, by identifier. */
export function parseArrayFilters(
  specs: readonly BsonDocument[],
  context: QueryContext,
): Map<string, ItemFilter> {
  const filters = new Map<string, ItemFilter>();
  for (const spec of specs) {
    const node = parseFilter(spec);
    refuseFeatures(node, ['expr', 'text', 'near', 'schema']);
    const identifier = identifierOf(node);
    if (filters.has(identifier)) {
      throw new ServerError(
        'FailedToParse',
        `Found multiple array filters with the same top-level field name ${identifier}`,
      );
    }
    const { matches } = compileNode(node, context);
    filters.set(identifier, (item) => matches(documentFromEntries([[identifier, item]])));
  }
  return filters;
}

function identifierOf(node: FilterNode): string {
  const [first, second] = new Set(topLevelNames(node));
  if (first === undefined)
    throw new ServerError(
      'FailedToParse',
      'Cannot use an expression without a top-level field name in arrayFilters',
    );
  if (second !== undefined) {
    throw new ServerError(
      'FailedToParse',
      `Expected a single top-level field name in an array filter, found '${first}' and '${second}'`,
    );
  }
  if (/^[a-z][a-zA-Z0-9]*$/.test(first)) return first;
  throw badValue(
    `An array filter's top-level field name must be alphanumeric and begin with a lowercase letter, found '${first}'`,
  );
}

function topLevelNames(node: FilterNode): string[] {
  if ('path' in node) return [node.path.parts[0]];
  if ('child' in node) return topLevelNames(node.child);
  return 'children' in node ? node.children.flatMap(topLevelNames) : [];
}
