import { onCollection, onDatabase } from '../../auth/privilege.js';
import { ServerError } from '../../base/errors.js';
import { Namespace } from '../../base/namespace.js';
import { Binary, uuidSubtype } from '../../bson/scalars.js';
import { type Field, field } from '../../bson/shape.js';
import { checkRenamable } from '../../catalog/namespace-rules.js';
import { invalidOptions } from '../../execution/ddl/option-fields.js';
import { renameCollection } from '../../execution/ddl/rename.js';
import { defineCommand } from '../command.js';
import { fullNamespace, targetFields } from '../target-fields.js';
import { ddlTraits } from './ddl-traits.js';

const dropTarget: Field<boolean | Binary> = {
  read(value, path) {
    if (!(value instanceof Binary)) return field.boolean.read(value, path);
    if (value.subtype === uuidSubtype) return field.uuid.read(value, path);
    throw new ServerError('InvalidUUID', `${path} must be a boolean or a UUID`);
  },
};

export const renameCollectionCommand = defineCommand({
  name: 'renameCollection',
  help: 'Gives a collection another name, in the same database or in another.',
  ...ddlTraits,
  adminOnly: true,
  fields: {
    renameCollection: field.string,
    to: field.string,
    dropTarget: field.optional(dropTarget),
    stayTemp: field.optional(field.boolean),
    collectionUUID: targetFields.collectionUUID,
  },
  privileges(request, { server, client }) {
    const [from, to] = [request.renameCollection, request.to].map(Namespace.parse);
    const dropsTarget = request.dropTarget ? [onCollection(to, 'dropCollection')] : [];
    const held = server.access.privilegesOf(client);
    // A rename must not move what the user cannot read to where they can.
    const exposes = held.allows(onCollection(to, 'find')) && !held.allows(onCollection(from, 'find'));
    const isPlain = from.database === to.database && !from.isSystem && !to.isSystem && !exposes;
    if (isPlain && held.allows(onDatabase(from.database, 'renameCollectionSameDB'))) return dropsTarget;
    return [
      onCollection(from, 'find', 'dropCollection'),
      onCollection(to, 'insert', 'createIndex'),
      ...dropsTarget,
    ];
  },
  async run(
    { renameCollection: source, to: target, dropTarget, stayTemp, collectionUUID },
    { server, operation },
  ) {
    const [from, to] = [source, target].map(fullNamespace);
    operation.namespace = from;
    checkRenamable(from);
    checkRenamable(to);
    if (from.database !== to.database && (collectionUUID || dropTarget instanceof Binary)) {
      throw invalidOptions('A UUID cannot be given when renaming between databases');
    }
    await renameCollection(server.data, operation, {
      from,
      to,
      dropTarget,
      stayTemporary: stayTemp,
      collectionUuid: collectionUUID,
    });
    return {};
  },
});
