import { type AggregateRequest, admit } from '../../../handlers/aggregation/aggregate.js';
import { cursorReply } from '../../../handlers/cursor-reply.js';
import { MergedChangeStream } from '../../../sharding/router/merged-change-stream.js';
import type { PipelineRequest } from '../../../sharding/router/resolved-view.js';
import { explainRequest, openPipeline } from './pipeline-reads.js';
import type { Route, Routed } from './route.js';

/** Holds the request to the rules that a server by itself would. Shards check the UUID. */
function admitted({ request, call }: Routed<AggregateRequest>): PipelineRequest & { writes: boolean } {
  const { scope, stages } = admit({ ...request, collectionUUID: undefined }, call).pipeline;
  const { pipeline, collation, let: variables } = request;
  const writes = stages.at(-1)?.rules.position === 'last';
  return { namespace: scope.namespace, pipeline, collation, let: variables, writes };
}

export const aggregateRoute: Route<AggregateRequest> = {
  async run(routed) {
    const { call, request } = routed;
    if (request.explain) return explainRequest(routed, admitted(routed), 'queryPlanner');
    // The handler has the error for this.
    if (!request.cursor) return routed.runLocally();
    const { writes, ...pipelineRequest } = admitted(routed);
    const watches = request.pipeline.at(0)?.firstName === '$changeStream';
    const results = await (watches
      ? new MergedChangeStream(routed.calls, request.$db, routed.body).open()
      : openPipeline(routed, pipelineRequest));
    call.replyFields.writeConcernError = results.writeConcernError;
    const batchSize = writes ? undefined : request.cursor.batchSize;
    return cursorReply(call, request, { ...results, namespace: pipelineRequest.namespace, batchSize });
  },
  explain: (routed, verbosity) => explainRequest(routed, admitted(routed), verbosity),
};
