// The set's default read and write concerns: one replicated document of `config.settings`, as in MongoDB.
import { Namespace } from '../base/namespace.js';
import type { BsonDocument } from '../bson/document.js';
import { type Fields, toDocument } from '../bson/writer.js';
import { addCollection } from '../execution/ddl/new-collection.js';
import type { Operation } from '../execution/operation.js';
import type { WriteServices } from '../execution/write/write-services.js';
import { applyWrite, findById } from './oplog/apply-write.js';
import { dataVotersOf, type ReplicaSetConfig, voteMajority } from './protocol/config.js';

const namespace = new Namespace('config', 'settings');
const _id = 'ReadWriteConcernDefaults';

export function readDefaultConcerns({ catalog, storage }: WriteServices): BsonDocument | undefined {
  const settings = catalog.collection(namespace);
  return settings && findById(storage.latest, settings, _id)?.document;
}

export async function writeDefaultConcerns(
  data: WriteServices,
  operation: Operation,
  concerns: Fields,
): Promise<void> {
  const { catalog, clock, writes } = data;
  await writes.atomically(operation, (write) => {
    const o = toDocument({
      _id,
      ...concerns,
      updateOpTime: clock.timestamp(),
      updateWallClockTime: new Date(),
    });
    const settings = catalog.collection(namespace) ?? addCollection(catalog, write, { namespace });
    applyWrite(write, settings, { op: 'i', ns: namespace.text, o });
  });
}

/** `majority`, unless arbiters make it so that the loss of one member would stall every write. */
export function implicitWriteConcern(config: ReplicaSetConfig): 1 | 'majority' {
  const hasArbiter = config.members.some(({ arbiterOnly }) => arbiterOnly);
  return hasArbiter && dataVotersOf(config).length <= voteMajority(config) ? 1 : 'majority';
}
