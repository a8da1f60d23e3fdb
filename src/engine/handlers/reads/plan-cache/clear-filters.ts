import { planCacheOf } from '../../../execution/read/plan/plan-cache.js';
import { defineCommand } from '../../command.js';
import { collectionName } from '../../target-fields.js';
import { mayPlan, plannedCollection, requestedShape, shapeFields } from './shape-fields.js';

export const planCacheClearFilters = defineCommand({
  name: 'planCacheClearFilters',
  help: 'Removes the index filter of one shape of query, or of all.',
  onSecondary: 'optIn',
  fields: { planCacheClearFilters: collectionName, ...shapeFields },
  privileges: (request) => mayPlan(request.$db, request.planCacheClearFilters, 'planCacheIndexFilter'),

  run(request, context) {
    const collection = plannedCollection(request.$db, request.planCacheClearFilters, context);
    if (collection) planCacheOf(collection).clearFilter(requestedShape(request, collection));
    return {};
  },
});
