// The way into this folder: a request is parsed, which reads no data, and then streamed or explained.
import type { Namespace } from '../../base/namespace.js';
import type { BsonDocument, Value } from '../../bson/document.js';
import type { Fields } from '../../bson/writer.js';
import type { Collation } from '../../query/collation/collation.js';
import type { DataServices } from '../data-services.js';
import type { DocumentStream } from '../document-stream.js';
import type { Operation } from '../operation.js';
import { queryContextOf } from '../query-context.js';
import type { Verbosity } from '../read/running-plan.js';
import { isCollectionless } from './arguments.js';
import { explainPlan } from './explain-pipeline.js';
import { type ExtraStages, parsePipeline } from './parse-pipeline.js';
import { type PipelinePlan, planPipeline, runPlan } from './run-pipeline.js';
import type { Access, Execution, ParsedStage, Pipeline } from './stage.js';

export interface AggregationRequest {
  /** A collection, a view, or `collectionlessNamespace`. */
  readonly namespace: Namespace;
  readonly pipeline: readonly BsonDocument[];
  /** That of the collection or view, unless given. */
  readonly collation?: BsonDocument | undefined;
  readonly let?: BsonDocument | undefined;
  readonly hint?: Value | undefined;
  /** Defaults to true. */
  readonly allowDiskUse?: boolean | undefined;
  readonly bypassValidation?: boolean | undefined;
  readonly extraStages?: ExtraStages;
}

export interface Aggregation {
  readonly pipeline: Pipeline;
  readonly execution: Execution;
  stream(): DocumentStream;
  explain(verbosity: Verbosity): Promise<Fields>;
}

export function aggregate(
  data: DataServices,
  operation: Operation,
  request: AggregationRequest,
): Aggregation {
  const { namespace, allowDiskUse = true, bypassValidation = false } = request;
  const context = queryContextOf(
    request,
    data.catalog.resolve(namespace, operation.view).collation,
    operation,
  );
  const setting = { namespace, context, containers: [] };
  const pipeline = parsePipeline(request.pipeline, setting, request.extraStages);
  const execution: Execution = {
    data,
    operation,
    allowDiskUse,
    spillDirectory: data.spillDirectory,
    bypassValidation,
  };
  const plan = (): PipelinePlan => planPipeline(pipeline, execution, request.hint);
  return {
    pipeline,
    execution,
    stream: () => runPlan(plan(), execution),
    explain: (verbosity) => explainPlan(plan, execution, verbosity),
  };
}

/** Every stage, with those of nested pipelines. */
export function stagesWithin({ stages }: Pipeline): ParsedStage[] {
  return stages.flatMap((stage) => [stage, ...(stage.pipelines ?? []).flatMap(stagesWithin)]);
}

/** All that a pipeline reads or writes, at any depth. A view counts as itself, and not as what it shows. */
export function accessesOf({ scope: { namespace, containers }, stages }: Pipeline): Access[] {
  const hasOtherInput = containers.at(-1) === '$facet' || stages[0]?.rules.position === 'source';
  return [
    ...(hasOtherInput || isCollectionless(namespace) ? [] : [{ namespace, kinds: ['find'] } as const]),
    ...stages.flatMap(({ accesses = [], pipelines = [] }) => [...accesses, ...pipelines.flatMap(accessesOf)]),
  ];
}

interface ViewDefinition {
  /** What the view is on. */
  readonly namespace: Namespace;
  readonly pipeline: readonly BsonDocument[];
  readonly collation?: Collation | undefined;
}

/** Refuses a pipeline that no view may have, and gives the namespaces that reading the view would reach. */
export function namespacesOfView({ namespace, pipeline, collation }: ViewDefinition): Namespace[] {
  const context = queryContextOf({}, collation);
  const { scope } = parsePipeline([], { namespace, context, containers: [] });
  return accessesOf(scope.parse(pipeline, 'view')).map((access) => access.namespace);
}
