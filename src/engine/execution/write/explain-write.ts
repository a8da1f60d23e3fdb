import { ServerError } from '../../base/errors.js';
import type { Fields } from '../../bson/writer.js';
import type { Operation } from '../operation.js';
import { type RecordScan, scanRecords } from '../read/record-scan.js';
import { RunningPlan, type Verbosity } from '../read/running-plan.js';
import { addressesMeasurements, findTarget } from '../target.js';
import { deletion } from './delete.js';
import { compileModification, type UpdateRequest } from './update.js';
import { type CompiledQuery, compileQuery, type Modification, type WriteQuery } from './write-query.js';
import type { WriteServices } from './write-services.js';

export function explainUpdate(
  data: WriteServices,
  operation: Operation,
  request: UpdateRequest,
  verbosity: Verbosity,
): Promise<Fields> {
  return explain(data, operation, request, verbosity, (query) => compileModification(data, request, query));
}

export function explainDelete(
  data: WriteServices,
  operation: Operation,
  request: WriteQuery,
  verbosity: Verbosity,
): Promise<Fields> {
  return explain(data, operation, request, verbosity, () => deletion);
}

/** Does everything that the write would, short of writing. */
async function explain(
  { catalog }: WriteServices,
  operation: Operation,
  request: WriteQuery,
  verbosity: Verbosity,
  compile: (query: CompiledQuery) => Modification,
): Promise<Fields> {
  const collection = findTarget(catalog, request, operation.view);
  if (collection && addressesMeasurements(request, collection)) {
    throw new ServerError('CommandNotSupported', 'A write to a time-series collection cannot be explained');
  }
  const query = compileQuery(request, collection, operation);
  const modification = compile(query);
  const scan = collection && scanRecords(operation, collection, query);
  const counts =
    scan && verbosity !== 'queryPlanner'
      ? await rehearse(operation, scan, modification, request.multi)
      : { matched: 0, modified: 0 };
  const outcome = {
    namespace: request.namespace,
    selection: query,
    returnedCount: 0,
    elapsedMillis: 0,
    wrap: (stages: Fields) => stages,
  };
  const explained = scan
    ? scan.explain(verbosity)
    : new RunningPlan(operation, undefined).explain(verbosity, outcome);

  const { queryPlanner, executionStats } = explained as { queryPlanner: Fields; executionStats?: Fields };
  const stage = modification.kind === 'delete' ? 'DELETE' : 'UPDATE';
  const nReturned = request.returning ? counts.matched : 0;
  const effects =
    modification.kind === 'delete'
      ? { nWouldDelete: counts.modified }
      : {
          nMatched: counts.matched,
          nWouldModify: counts.modified,
          nWouldUpsert: Number(counts.matched === 0 && !!modification.upsert),
        };
  return {
    queryPlanner: { ...queryPlanner, winningPlan: { stage, inputStage: queryPlanner.winningPlan } },
    executionStats: executionStats && {
      ...executionStats,
      nReturned,
      executionStages: { stage, nReturned, ...effects, inputStage: executionStats.executionStages },
    },
  };
}

async function rehearse(
  operation: Operation,
  scan: RecordScan,
  modification: Modification,
  multi = false,
): Promise<{ matched: number; modified: number }> {
  const counts = { matched: 0, modified: 0 };
  for (let step = scan.next(); step !== 'end'; step = scan.next()) {
    if (step === 'found') {
      counts.matched++;
      if (modification.apply(scan.document) !== scan.document) counts.modified++;
      if (!multi) break;
    }
    if (operation.shouldYield) await operation.yield();
  }
  return counts;
}
