import type { Projection } from '../../../query/projection/projection.js';
import { reshapingStages } from '../../../query/projection/reshaping-stages.js';
import { mapDocuments } from '../batches.js';
import { pathsOverlap } from '../set-path.js';
import type { Stage, StageDefinition } from '../stage.js';

/** `$project`, `$set`, `$replaceWith` and their kin. */
export const reshapingDefinitions = [...reshapingStages].map(([name, compile]): [string, StageDefinition] => [
  name,
  { parse: (argument, { context }) => reshapingStage(compile(argument, context)) },
]);

export function reshapingStage(projection: Projection): Stage {
  const { apply, keepsUnnamed, isPlainInclusion, changedPaths, paths, metadata } = projection;
  // Setting `a.b` also turns a scalar `a` into a document, so whole top-level fields count as changed.
  const changedRoots = changedPaths.map((path) => path.split('.')[0]);
  const isKept = (path: string): boolean =>
    keepsUnnamed || (isPlainInclusion && !!paths?.includes(path.split('.')[0]));
  return {
    ...(isPlainInclusion && { role: { kind: 'project', projection } }),
    isOneToOne: true,
    pathsNeeded: paths,
    metadataNeeded: metadata,
    preserves: (path) => isKept(path) && !changedRoots.some((root) => pathsOverlap(path, root)),
    run: (input, { operation }) => mapDocuments(input, operation, apply),
  };
}
