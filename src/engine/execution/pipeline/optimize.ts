// Rewrites that never change a pipeline's results. Each looks at two neighbours, and gives what replaces them.
import { documentFromEntries, toDocument } from '../../bson/writer.js';
import type { QueryContext } from '../../query/context.js';
import { compileExpression } from '../../query/expression/expression.js';
import { compileNode } from '../../query/filter/filter.js';
import { allOf, type FilterNode } from '../../query/filter/filter-node.js';
import { parseClause } from '../../query/filter/parse-filter.js';
import { matchesAll } from './positions.js';
import type { ParsedStage } from './stage.js';
import { filterStage, matchStage } from './stages/match.js';

type Rewrite = (first: ParsedStage, second: ParsedStage, context: QueryContext) => ParsedStage[] | undefined;

const joinMatches: Rewrite = (first, second, context) => {
  if (first.role?.kind !== 'match' || second.role?.kind !== 'match') return undefined;
  const filter = compileNode(allOf([first.role.filter.node, second.role.filter.node]), context);
  return [{ ...first, ...filterStage(filter, toDocument({ $and: [first.role.spec, second.role.spec] })) }];
};

/** A filter that runs earlier leaves less work for the stage that it passes, and may reach an index. */
const advanceMatch: Rewrite = (first, second, context) => {
  const { preserves } = first;
  if (!preserves || second.role?.kind !== 'match') return undefined;
  if (pathsRead(second.role.filter.node, context)?.every(preserves)) return [second, first];
  const clauses = second.role.spec.entries();
  const early = clauses.filter(([name, operand]) =>
    pathsRead(parseClause(name, operand), context)?.every(preserves),
  );
  if (early.length === 0 || early.length === clauses.length) return undefined;
  const matchOf = (part: typeof clauses): ParsedStage => ({
    ...second,
    ...matchStage(documentFromEntries(part), context),
  });
  return [matchOf(early), first, matchOf(clauses.filter((clause) => !early.includes(clause)))];
};

const addPrefilter: Rewrite = ({ prefilter, ...first }, second, context) => {
  const spec = second.role?.kind === 'match' ? prefilter?.(second.role.spec) : undefined;
  return spec && !spec.isEmpty ? [{ ...second, ...matchStage(spec, context) }, first, second] : undefined;
};

const advanceSlice: Rewrite = (first, second) =>
  first.isOneToOne && second.role?.kind === 'slice' ? [second, first] : undefined;

const absorbNext: Rewrite = (first, second) => {
  const joined = first.absorb?.(second);
  return joined && [{ name: first.name, rules: first.rules, description: first.description, ...joined }];
};

/** Every filter can pass every other stage, so a long pipeline could take quadratic time. */
const rewritesMax = 500;

const rewrites = [joinMatches, advanceMatch, addPrefilter, advanceSlice, absorbNext];

export function optimize(original: readonly ParsedStage[], context: QueryContext): ParsedStage[] {
  const stages = original.filter((stage) => !matchesAll(stage));
  for (let index = 0, rewriteCount = 0; index + 1 < stages.length && rewriteCount < rewritesMax; ) {
    let replacement: ParsedStage[] | undefined;
    for (const rewrite of rewrites) replacement ??= rewrite(stages[index], stages[index + 1], context);
    if (replacement) {
      stages.splice(index, 2, ...replacement);
      rewriteCount++;
    }
    index = replacement ? Math.max(0, index - 1) : index + 1;
  }
  return stages;
}

/** Undefined when the result depends on more than some paths. */
function pathsRead(node: FilterNode, context: QueryContext): string[] | undefined {
  if ('path' in node) return [node.path.text];
  if (node.kind === 'not') return pathsRead(node.child, context);
  if ('children' in node) {
    const paths = node.children.map((child) => pathsRead(child, context));
    return paths.every((each) => each !== undefined) ? paths.flat() : undefined;
  }
  if (node.kind !== 'expr') return undefined;
  const { fields, needsWholeDocument, metadata, isRandom } = compileExpression(
    node.spec,
    context,
  ).dependencies;
  return needsWholeDocument || isRandom || metadata.size > 0 ? undefined : [...fields];
}
