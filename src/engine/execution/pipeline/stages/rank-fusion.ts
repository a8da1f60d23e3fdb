import { ServerError } from '../../../base/errors.js';
import type { BsonDocument } from '../../../bson/document.js';
import { type Key, KeyWriter, keyOf } from '../../../bson/key.js';
import { toNumber } from '../../../bson/numbers.js';
import { double } from '../../../bson/scalars.js';
import { field } from '../../../bson/shape.js';
import { toDocument } from '../../../bson/writer.js';
import { expectNumber } from '../../../query/expression/values.js';
import { metadataOf, withMetadata } from '../../../query/metadata.js';
import type { DocumentStream } from '../../document-stream.js';
import { sortDocuments } from '../../sort/external-sort.js';
import { parseFieldName, pipelineField, specificationOf } from '../arguments.js';
import { mapDocuments } from '../batches.js';
import { runPipeline } from '../run-pipeline.js';
import type { Execution, Pipeline, Scope, StageDefinition } from '../stage.js';

/** Keeps the first few ranks from outweighing all the others. */
const rankOffset = 60;

const options = field.shaped({
  input: field.shaped({ pipelines: field.document }),
  combination: field.optional(field.shaped({ weights: field.document })),
  scoreDetails: field.withDefault(field.boolean, false),
});

interface Ranking {
  readonly name: string;
  readonly pipeline: Pipeline;
  readonly weight: number;
}

const keys = new KeyWriter();
const byId = { keyOf: (document: BsonDocument) => keyOf(document.get('_id')) };
const byScore = {
  keyOf: (document: BsonDocument) =>
    keys.value(metadataOf(document)?.score, true).value(document.get('_id')).finish(),
};

/** Reciprocal rank fusion: a document scores in each pipeline by how early it comes there. */
export const rankFusion: StageDefinition = {
  position: 'source',
  misplacedCode: 10170100,
  parse(argument, scope, name) {
    const { input, combination, scoreDetails } = options.read(
      specificationOf(argument, name, 'FailedToParse'),
      name,
    );
    if (input.pipelines.isEmpty)
      throw new ServerError('BadValue', '$rankFusion needs at least one input pipeline');
    const weights = parseWeights(combination?.weights, input.pipelines.names());
    const rankings = input.pipelines.entries().map(([pipelineName, specs]) => ({
      name: parseFieldName(pipelineName).text,
      pipeline: parseRanked(pipelineField.read(specs, `${name}.input.pipelines.${pipelineName}`), scope),
      weight: weights.get(pipelineName) ?? 1,
    }));
    return {
      pipelines: rankings.map(({ pipeline }) => pipeline),
      metadataGiven: scoreDetails ? ['score', 'scoreDetails'] : ['score'],
      run(_input, execution) {
        const { data, operation } = execution;
        if (data.catalog.resolve(scope.namespace).collection?.options.timeseries) {
          throw new ServerError(10557301, '$rankFusion is not supported on a time series');
        }
        const together = sortDocuments(rankAll(rankings, execution), byId, execution, operation);
        return sortDocuments(fuse(together, rankings, scoreDetails), byScore, execution, operation);
      },
    };
  },
};

function parseRanked(specs: readonly BsonDocument[], scope: Scope): Pipeline {
  if (specs.length === 0) throw new ServerError(9834300, 'An input pipeline of $rankFusion cannot be empty');
  const nestedAt = specs.findIndex(
    ({ firstName }) => firstName === '$rankFusion' || firstName === '$scoreFusion',
  );
  if (nestedAt >= 0)
    throw new ServerError(nestedAt === 0 ? 10473002 : 10170100, '$rankFusion cannot hold another fusion');
  const pipeline = scope.parse(specs, '$rankFusion');
  if (pipeline.stages.some(({ name }) => name === '$sort' || name === '$geoNear')) return pipeline;
  throw new ServerError(
    9191100,
    'An input pipeline of $rankFusion must rank its results, by $sort or $geoNear',
  );
}

function parseWeights(spec: BsonDocument | undefined, names: readonly string[]): Map<string, number> {
  const entries = spec?.entries() ?? [];
  if (entries.length > names.length)
    throw new ServerError(9460301, '$rankFusion has more weights than pipelines');
  return new Map(
    entries.map(([name, value]) => {
      if (!names.includes(name))
        throw new ServerError(9967500, `The weight '${name}' names no pipeline of $rankFusion`);
      const weight = toNumber(expectNumber(value, 13118, `The weight '${name}'`));
      if (weight >= 0) return [name, weight];
      throw new ServerError(9460300, `The weight '${name}' must not be negative or NaN`);
    }),
  );
}

/** Each result, wrapped with its pipeline and its rank there. Results that sort alike share a rank. */
async function* rankAll(rankings: readonly Ranking[], execution: Execution): DocumentStream {
  for (const [source, { pipeline }] of rankings.entries()) {
    const ordering = pipeline.stages.findLast(
      ({ role }) => role?.kind !== 'match' && role?.kind !== 'slice',
    )?.role;
    let [count, rank] = [0, 0];
    let lastKey: Key | undefined;
    yield* mapDocuments(runPipeline(pipeline, execution), execution.operation, (document) => {
      const key = ordering?.kind === 'sort' ? ordering.order.keyOf(document) : undefined;
      count++;
      if (key === undefined || key !== lastKey) rank = count;
      lastKey = key;
      return toDocument({ _id: document.get('_id'), source, rank, document });
    });
  }
}

/** The input has the entries of each document together. */
async function* fuse(
  entries: DocumentStream,
  rankings: readonly Ranking[],
  hasDetails: boolean,
): DocumentStream {
  let current: { readonly key: Key; readonly document: BsonDocument; readonly ranks: number[] } | undefined;
  for await (const batch of entries) {
    const fused: BsonDocument[] = [];
    for (const entry of batch) {
      const key = byId.keyOf(entry);
      if (key !== current?.key) {
        if (current) fused.push(scored(current.document, current.ranks, rankings, hasDetails));
        current = { key, document: entry.get('document') as BsonDocument, ranks: [] };
      }
      current.ranks[entry.get('source') as number] = entry.get('rank') as number;
    }
    if (fused.length > 0) yield fused;
  }
  if (current) yield [scored(current.document, current.ranks, rankings, hasDetails)];
}

/** `ranks` has a hole for each pipeline that did not return the document. */
function scored(
  document: BsonDocument,
  ranks: readonly number[],
  rankings: readonly Ranking[],
  hasDetails: boolean,
): BsonDocument {
  const score = double(
    ranks.reduce((sum, rank, source) => sum + rankings[source].weight / (rankOffset + rank), 0),
  );
  if (!hasDetails) return withMetadata(document, { score });
  const details = rankings.map(({ name: inputPipelineName, weight }, source) =>
    ranks[source]
      ? { inputPipelineName, rank: ranks[source], weight: double(weight), details: [] }
      : { inputPipelineName, rank: 'NA' },
  );
  const description = `the sum of weight / (${rankOffset} + rank) over the pipelines that returned the document:`;
  return withMetadata(document, { score, scoreDetails: toDocument({ value: score, description, details }) });
}
