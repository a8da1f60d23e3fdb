import type { Fields } from '../../bson/writer.js';
import { documentFromEntries } from '../../bson/writer.js';
import type { DocumentStream } from '../document-stream.js';
import type { Verbosity } from '../read/running-plan.js';
import { type PipelinePlan, runPlan } from './run-pipeline.js';
import type { Execution, ParsedStage } from './stage.js';

interface Measurement {
  documents: number;
  /** Spent in the stage and in those before it. */
  millis: number;
}

/** A pipeline that the planner has taken over whole is shown as a `find` is. Explaining never writes. */
export async function explainPlan(
  makePlan: () => PipelinePlan,
  execution: Execution,
  verbosity: Verbosity,
): Promise<Fields> {
  const plan = makePlan();
  for (const stage of plan.stages) stage.check?.(execution);
  const cursor = await plan.read?.explain?.(verbosity);
  if (cursor && plan.stages.length === 0) {
    return { ...cursor, queryPlanner: { ...(cursor.queryPlanner as Fields), optimizedPipeline: true } };
  }
  // Explaining the read has used it up.
  const measurements = verbosity === 'queryPlanner' ? [] : await measure(makePlan(), execution);
  const stages = plan.stages.map(({ description }, index) => {
    const measured = measurements.at(index);
    return documentFromEntries([
      ...description.entries(),
      ['nReturned', measured && BigInt(measured.documents)],
      ['executionTimeMillisEstimate', measured && BigInt(Math.round(measured.millis))],
    ]);
  });
  return { stages: cursor ? [{ $cursor: cursor }, ...stages] : stages };
}

async function measure({ read, stages }: PipelinePlan, execution: Execution): Promise<Measurement[]> {
  const reading = stages.filter(({ rules }) => rules.position !== 'last');
  const measurements = reading.map(() => ({ documents: 0, millis: 0 }));
  const measured = reading.map(
    (stage, index): ParsedStage => ({
      ...stage,
      run: (input) => observe(stage.run(input, execution), measurements[index]),
    }),
  );
  for await (const batch of runPlan({ read, stages: measured }, execution)) if (batch.length === 0) break;
  return measurements;
}

async function* observe(stream: DocumentStream, measurement: Measurement): DocumentStream {
  let resumedAt = performance.now();
  for await (const batch of stream) {
    measurement.documents += batch.length;
    measurement.millis += performance.now() - resumedAt;
    yield batch;
    resumedAt = performance.now();
  }
  measurement.millis += performance.now() - resumedAt;
}
