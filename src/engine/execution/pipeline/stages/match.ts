import type { BsonDocument } from '../../../bson/document.js';
import { toDocument } from '../../../bson/writer.js';
import type { QueryContext } from '../../../query/context.js';
import { compileFilter, type Filter } from '../../../query/filter/filter.js';
import { descendantsOf } from '../../../query/filter/filter-node.js';
import { refuseFeatures } from '../../../query/filter/parse-filter.js';
import { specificationOf } from '../arguments.js';
import { mapDocuments } from '../batches.js';
import type { Stage, StageDefinition } from '../stage.js';

export const match: StageDefinition = {
  onlySelects: true,
  parse: (argument, { context }, name) => matchStage(specificationOf(argument, name, 15959), context),
};

export function matchStage(spec: BsonDocument, context: QueryContext): Stage {
  return filterStage(compileStageFilter(spec, context), spec);
}

export function filterStage(filter: Filter, spec: BsonDocument): Stage {
  return {
    role: { kind: 'match', filter, spec },
    description: toDocument({ $match: spec }),
    metadataGiven: [...descendantsOf(filter.node)].some(({ kind }) => kind === 'text')
      ? ['textScore', 'score']
      : [],
    run: (input, { operation }) =>
      mapDocuments(input, operation, (document) => (filter.matches(document) ? document : undefined)),
  };
}

/** A filter in a pipeline cannot order its results. */
export function compileStageFilter(spec: BsonDocument, context: QueryContext): Filter {
  const filter = compileFilter(spec, context);
  refuseFeatures(filter.node, ['near']);
  return filter;
}
