import { ServerError } from '../../../base/errors.js';
import type { StageDefinition } from '../stage.js';
import { bucket } from './bucket.js';
import { count } from './count.js';
import { documents } from './documents.js';
import { facet } from './facet.js';
import { group, sortByCount } from './group.js';
import { match } from './match.js';
import { redact } from './redact.js';
import { reshapingDefinitions } from './reshape.js';
import { sample } from './sample.js';
import { limit, skip } from './slice.js';
import { sort } from './sort.js';
import { unionWith } from './union-with.js';
import { internalUnpackBucket } from './unpack-bucket.js';
import { unwind } from './unwind.js';

function refused(reason: string, names: readonly string[]): [string, StageDefinition][] {
  const definition: StageDefinition = {
    position: 'source',
    parse(_argument, _scope, name) {
      throw new ServerError('CommandNotSupported', `${name} is not supported: ${reason}`);
    },
  };
  return names.map((name) => [name, definition]);
}

export const stageDefinitions: ReadonlyMap<string, StageDefinition> = new Map([
  ...reshapingDefinitions,
  ['$_internalUnpackBucket', internalUnpackBucket],
  ['$bucket', bucket],
  ['$count', count],
  ['$documents', documents],
  ['$facet', facet],
  ['$group', group],
  ['$limit', limit],
  ['$match', match],
  ['$redact', redact],
  ['$sample', sample],
  ['$skip', skip],
  ['$sort', sort],
  ['$sortByCount', sortByCount],
  ['$unionWith', unionWith],
  ['$unwind', unwind],
  ...refused('it needs Atlas Search', [
    '$listSearchIndexes',
    '$search',
    '$searchBeta',
    '$searchMeta',
    '$vectorSearch',
  ]),
  ...refused('this server keeps no plan cache and no records of query shapes', [
    '$listSampledQueries',
    '$planCacheStats',
    '$querySettings',
    '$queryStats',
  ]),
]);
