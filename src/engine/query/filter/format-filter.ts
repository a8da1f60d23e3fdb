import type { BsonDocument } from '../../bson/document.js';
import { BsonType } from '../../bson/types.js';
import { documentFromEntries, type Fields, toDocument } from '../../bson/writer.js';
import type { FilterNode, PathNode } from './filter-node.js';

/** A filter that means the same as `node`, as `explain` shows it. */
export function formatFilter(node: FilterNode): BsonDocument {
  return 'path' in node
    ? documentFromEntries([[node.path.text, formatOperators(node)]])
    : toDocument(formatPathless(node));
}

function formatPathless(node: Exclude<FilterNode, PathNode>): Fields {
  switch (node.kind) {
    case 'and':
    case 'or':
      return { [`$${node.kind}`]: node.children.map(formatFilter) };
    case 'not':
      return { $nor: (node.child.kind === 'or' ? node.child.children : [node.child]).map(formatFilter) };
    case 'constant':
      return node.value ? {} : { $alwaysFalse: 1 };
    case 'sample':
      return { $sampleRate: node.rate };
    case 'expr':
      return { $expr: node.spec };
    case 'schema':
      return { $jsonSchema: node.spec };
    case 'text':
      return { $text: node.spec };
  }
}

/** The operators of a predicate on one path, or of those that `$elemMatch` combines. */
function formatOperators(node: FilterNode): BsonDocument {
  if (node.kind === 'geo' || node.kind === 'near') return node.spec;
  if (node.kind === 'and')
    return documentFromEntries(node.children.flatMap((child) => formatOperators(child).entries()));
  return toDocument(operatorOf(node));
}

function operatorOf(node: FilterNode): Fields {
  switch (node.kind) {
    case 'compare':
      return { [node.operator]: node.value };
    case 'in':
      return { $in: [...node.values, ...node.regexes] };
    case 'regex':
      return { $regex: node.regex.pattern, $options: node.regex.flags || undefined };
    case 'exists':
      return { $exists: true };
    case 'type':
      return { $type: node.types.map((type) => (type === BsonType.minKey ? -1 : type)) };
    case 'size':
      return { $size: node.size };
    case 'mod':
      return { $mod: [node.divisor, node.remainder] };
    case 'bits':
      return { [node.operator]: node.positions };
    case 'elemMatchObject':
      return { $elemMatch: formatFilter(node.child) };
    case 'elemMatchValue':
      return { $elemMatch: formatOperators(node.child) };
    case 'not':
      return { $not: formatOperators(node.child) };
    default:
      // The only constant among operators is an empty `$all`.
      return { $all: [] };
  }
}
