// `explain` as mongos shows it: which shards a command reaches, and the plan on each.
import type { BsonDocument } from '../../../bson/document.js';
import { documentFromEntries, type Fields } from '../../../bson/writer.js';
import type { ExplainVerbosity } from '../../../handlers/command.js';
import { documentIn, sumOf } from '../../../sharding/router/messages.js';
import type { PipelinePlan } from '../../../sharding/router/routed-pipelines.js';
import { commandOf, type Scatter } from '../../../sharding/router/scatter.js';
import type { Routed } from './route.js';

function askShards(
  { calls }: Routed,
  scatter: Scatter,
  verbosity: ExplainVerbosity,
): Promise<BsonDocument[]> {
  const command = { ...commandOf(scatter), body: { explain: scatter.body, verbosity }, writes: false };
  return calls.sendToEach(scatter.shards, command);
}

/** `keep` gives how many of the documents that the shards return are left after the router's skip and limit. */
export async function explainScatter(
  routed: Routed,
  scatter: Scatter,
  verbosity: ExplainVerbosity,
  stage = scatter.shards.length === 1 ? 'SINGLE_SHARD' : 'SHARD_MERGE',
  keep = (count: number): number => count,
): Promise<Fields> {
  const startedAt = performance.now();
  const replies = await askShards(routed, scatter, verbosity);
  const perShard = (section: string): BsonDocument[] =>
    replies.map((reply, position) =>
      documentFromEntries([
        ['shardName', scatter.shards[position]],
        // A time series is read through a pipeline, which has no such section.
        ...(documentIn(reply, section)?.entries() ?? [['stages', reply.get('stages')] as const]),
      ]),
    );
  const queryPlanner = { mongosPlannerVersion: 1, winningPlan: { stage, shards: perShard('queryPlanner') } };
  if (verbosity === 'queryPlanner') return { queryPlanner };
  const shards = perShard('executionStats');
  const totals = {
    nReturned: keep(sumOf(shards, 'nReturned')),
    executionTimeMillis: Math.round(performance.now() - startedAt),
    totalKeysExamined: sumOf(shards, 'totalKeysExamined'),
    totalDocsExamined: sumOf(shards, 'totalDocsExamined'),
  };
  return { queryPlanner, executionStats: { ...totals, executionStages: { stage, ...totals, shards } } };
}

export async function explainPipeline(
  routed: Routed,
  plan: PipelinePlan,
  verbosity: ExplainVerbosity,
): Promise<Fields> {
  const { split, shards } = plan;
  const replies = await askShards(routed, plan, verbosity);
  const sections = (reply: BsonDocument): Fields =>
    Object.fromEntries(['queryPlanner', 'executionStats', 'stages'].map((name) => [name, reply.get(name)]));
  const mergerPart = split && [
    { $mergeCursors: { sorted: split.order !== undefined } },
    ...split.mergeStages.map(({ description }) => description),
  ];
  return {
    mergeType: split && 'router',
    splitPipeline: split ? { shardsPart: split.shardSpecs, mergerPart } : null,
    shards: documentFromEntries(replies.map((reply, position) => [shards[position], sections(reply)])),
  };
}
