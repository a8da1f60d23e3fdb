import { documentFromEntries } from '../../../bson/writer.js';
import { planCacheOf } from '../../../execution/read/plan/plan-cache.js';
import { defineCommand } from '../../command.js';
import { collectionName } from '../../target-fields.js';
import { mayPlan, plannedCollection } from './shape-fields.js';

export const planCacheListFilters = defineCommand({
  name: 'planCacheListFilters',
  help: "Lists a collection's index filters.",
  onSecondary: 'optIn',
  fields: { planCacheListFilters: collectionName },
  privileges: (request) => mayPlan(request.$db, request.planCacheListFilters, 'planCacheIndexFilter'),

  run(request, context) {
    const collection = plannedCollection(request.$db, request.planCacheListFilters, context);
    const filters = collection ? planCacheOf(collection).filters : [];
    return {
      filters: filters.map(({ example, indexes }) =>
        documentFromEntries([...example.entries(), ['indexes', indexes]]),
      ),
    };
  },
});
