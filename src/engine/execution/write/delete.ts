import type { Operation } from '../operation.js';
import { type ModifyResult, ModifySteps } from './modify.js';
import type { Modification, WriteQuery } from './write-query.js';
import type { WriteServices } from './write-services.js';

export const deletion: Modification = { kind: 'delete', apply: () => undefined };

/** When it throws, the documents that it had already deleted stay deleted. */
export async function deleteDocuments(
  data: WriteServices,
  operation: Operation,
  request: WriteQuery,
): Promise<ModifyResult> {
  const steps = new ModifySteps(data, request, () => deletion);
  await data.writes.run(operation, steps);
  operation.metrics.ndeleted += steps.modifiedCount;
  return steps;
}
