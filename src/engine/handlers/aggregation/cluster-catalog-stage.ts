import { onCluster, onDatabase } from '../../auth/privilege.js';
import { ServerError } from '../../base/errors.js';
import { field } from '../../bson/shape.js';
import { toDocument } from '../../bson/writer.js';
import { isCollectionless, omittable, specificationOf } from '../../execution/pipeline/arguments.js';
import { streamOf } from '../../execution/pipeline/batches.js';
import { listedEntries } from '../collections/list-collections.js';
import type { ServerStageDefinition } from './server-stage.js';

const name = '$listClusterCatalog';

/** Only a sharded collection has a balancing configuration to show. */
const options = field.shaped({
  shards: omittable(field.boolean, 'bool'),
  balancingConfiguration: omittable(field.boolean, 'bool'),
});

/** Lists the collections of one database, or on `admin` those of all. */
export const listClusterCatalogStage: ServerStageDefinition = {
  position: 'source',
  runsOn: 'database',
  isDiagnostic: true,
  parse(argument, { namespace }, { server }) {
    const { shards } = options.read(specificationOf(argument, name, 9621302), name);
    if (!isCollectionless(namespace))
      throw new ServerError(9621301, `${name} must be run with {aggregate: 1}`);
    const { catalog } = server.data;
    const isOnAll = namespace.database === 'admin';
    const databases = isOnAll ? catalog.databaseNames() : [namespace.database];
    return {
      privileges: [
        ...(isOnAll ? [onCluster('listDatabases')] : []),
        ...databases.map((database) => onDatabase(database, 'listCollections')),
      ],
      outsideStableApi: true,
      run(_input, { operation }) {
        const entries = databases.flatMap((db) =>
          listedEntries(catalog, db).map(({ name: collection, ...entry }) =>
            toDocument({
              ns: `${db}.${collection}`,
              db,
              ...entry,
              sharded: false,
              shards: shards ? [] : undefined,
            }),
          ),
        );
        return streamOf(entries, operation);
      },
    };
  },
};
