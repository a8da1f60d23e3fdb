import { type ExplainRequest, explained, explainReply } from '../../../handlers/reads/explain.js';
import { type Route, withoutGenericArguments } from './route.js';

export function explainRoute(routeFor: (name: string) => Route | undefined): Route<ExplainRequest> {
  return {
    async run(routed) {
      const { call, request } = routed;
      const { body, invocation } = explained(request, call);
      const { explain } = invocation;
      const route = routeFor(call.commands.get(body.firstName ?? '')?.name ?? '');
      // The handler has the error for a command that cannot be explained.
      if (!explain || !route?.explain) return routed.runLocally();
      const inner = {
        ...routed,
        request: invocation.request,
        body: withoutGenericArguments(body),
        runLocally: () => explain(call, request.verbosity),
      };
      return explainReply(await route.explain(inner, request.verbosity), body);
    },
  };
}
