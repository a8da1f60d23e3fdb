import { onCollection } from '../../auth/privilege.js';
import { field } from '../../bson/shape.js';
import { listedIndexSpecs, newUnfinishedIndexes } from '../../catalog/index-listing.js';
import { fromBucketSpec } from '../../catalog/timeseries/bucket-indexes.js';
import { addressesMeasurements, requireTarget } from '../../execution/target.js';
import { defineCommand } from '../command.js';
import { cursorOptions, cursorReply } from '../cursor-reply.js';
import { collectionName, targetFields, targetOf } from '../target-fields.js';

export const listIndexes = defineCommand({
  name: 'listIndexes',
  help: 'Lists the indexes of a collection, those being built included.',
  onSecondary: 'optIn',
  stableApi: true,
  fields: {
    listIndexes: collectionName,
    cursor: field.optional(cursorOptions),
    rawData: targetFields.rawData,
  },
  privileges: (request) => [onCollection(targetOf(request, request.listIndexes).namespace, 'listIndexes')],
  run(request, context) {
    const target = targetOf(request, request.listIndexes);
    context.operation.namespace = target.namespace;
    const collection = requireTarget(context.server.data.catalog, target);
    const specs = [
      ...listedIndexSpecs(collection),
      ...newUnfinishedIndexes(collection).map(({ spec }) => spec.document),
    ];
    const timeseries = addressesMeasurements(target, collection) && collection.options.timeseries;
    const documents = timeseries ? specs.flatMap((spec) => fromBucketSpec(spec, timeseries) ?? []) : specs;
    return cursorReply(context, request, {
      namespace: target.namespace,
      documents,
      batchSize: request.cursor?.batchSize,
    });
  },
});
