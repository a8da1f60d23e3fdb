import { ServerError } from '../base/errors.js';
import { Namespace } from '../base/namespace.js';
import { typeNameOf } from '../bson/document.js';
import { type Field, field, type Parsed } from '../bson/shape.js';
import type { Target } from '../execution/target.js';

/** The value of the field that names a command, when that is a collection. */
export const collectionName: Field<string> = {
  read(value) {
    if (typeof value === 'string') return value;
    throw new ServerError('InvalidNamespace', `collection name has invalid type ${typeNameOf(value)}`);
  },
};

/** The fields that say more exactly which collection a write or DDL command means. */
export const targetFields = {
  collectionUUID: field.optional(field.uuid),
  rawData: field.optional(field.boolean),
};

export function targetOf(
  request: Partial<Parsed<typeof targetFields>> & { readonly $db: string },
  name: string,
): Target {
  return {
    namespace: Namespace.checked(request.$db, name),
    rawData: request.rawData,
    collectionUuid: request.collectionUUID,
  };
}

/** For the few commands that take `database.collection`. */
export function fullNamespace(text: string): Namespace {
  const { database, collection } = Namespace.parse(text);
  return Namespace.checked(database, collection);
}
