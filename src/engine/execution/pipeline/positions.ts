// The rules that depend on a stage's neighbours. They are applied again once a view's stages are in front.
import { ServerError } from '../../base/errors.js';
import { alwaysTrue } from '../../query/filter/filter-node.js';
import type { ParsedStage } from './stage.js';

/** An empty `$match`, which the optimiser drops. */
export function matchesAll({ role }: ParsedStage): boolean {
  return role?.kind === 'match' && role.filter.node === alwaysTrue;
}

export function checkPositions(stages: readonly ParsedStage[]): void {
  for (const [index, { name, rules, role, metadataGiven }] of stages.entries()) {
    if (rules.position === 'last' && index < stages.length - 1) {
      throw new ServerError(40601, `${name} can only be the final stage in the pipeline`);
    }
    if (index === 0) continue;
    if (
      rules.position === 'source' ||
      (rules.position === 'first' && !stages.slice(0, index).every(matchesAll))
    ) {
      throw new ServerError(
        rules.misplacedCode ?? 40602,
        `${name} is only valid as the first stage in a pipeline`,
      );
    }
    if (role?.kind === 'match' && metadataGiven?.includes('textScore')) {
      throw new ServerError(17313, '$match with $text is only allowed as the first pipeline stage');
    }
  }
}

/** Asking for these is an error unless an earlier stage gives them. Any other is then just missing. */
const promisedMetadata = ['textScore', 'geoNearDistance', 'geoNearPoint', 'score', 'scoreDetails'];

export function checkMetadata(stages: readonly ParsedStage[]): void {
  const given: string[] = [];
  for (const { metadataNeeded = [], metadataGiven = [] } of stages) {
    for (const name of metadataNeeded) {
      if (promisedMetadata.includes(name) && !given.includes(name)) {
        throw new ServerError(40218, `query requires ${name} metadata, but it is not available`);
      }
    }
    given.push(...metadataGiven);
  }
}
