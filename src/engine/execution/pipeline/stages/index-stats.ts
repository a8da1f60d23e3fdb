import { hostname } from 'node:os';
import { ServerError } from '../../../base/errors.js';
import { toDocument } from '../../../bson/writer.js';
import { specificationOf } from '../arguments.js';
import type { StageDefinition } from '../stage.js';

export const indexStats: StageDefinition = {
  position: 'source',
  isDiagnostic: true,
  parse(argument, { namespace }, name) {
    if (!specificationOf(argument, name, 28803).isEmpty) {
      throw new ServerError(28803, 'The $indexStats specification must be an empty object');
    }
    return {
      accesses: [{ namespace, kinds: ['indexStats'] }],
      outsideStableApi: true,
      async *run(_input, { data }) {
        const { collection } = data.catalog.resolve(namespace);
        if (!collection) return;
        const { indexes, unfinishedIndexes } = collection;
        yield [...indexes, ...unfinishedIndexes].map((index) =>
          toDocument({
            name: index.name,
            key: index.spec.key,
            host: hostname(),
            accesses: { ops: BigInt(index.usage.count), since: index.usage.since },
            spec: index.spec.document,
            building: unfinishedIndexes.includes(index) || undefined,
          }),
        );
      },
    };
  },
};
