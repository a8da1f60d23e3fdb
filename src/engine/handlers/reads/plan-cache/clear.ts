import { planCacheOf } from '../../../execution/read/plan/plan-cache.js';
import { defineCommand } from '../../command.js';
import { collectionName } from '../../target-fields.js';
import { mayPlan, plannedCollection, requestedShape, shapeFields } from './shape-fields.js';

export const planCacheClear = defineCommand({
  name: 'planCacheClear',
  help: 'Forgets the cached plan of one shape of query, or of all.',
  onSecondary: 'optIn',
  fields: { planCacheClear: collectionName, ...shapeFields },
  privileges: (request) => mayPlan(request.$db, request.planCacheClear, 'planCacheWrite'),

  run(request, context) {
    const collection = plannedCollection(request.$db, request.planCacheClear, context);
    if (collection) planCacheOf(collection).forget(requestedShape(request, collection));
    return {};
  },
});
