import { type AccountKind, type GivenName, nameField } from '../../auth/account-name.js';
import { isArray } from '../../bson/document.js';
import { isNumeric } from '../../bson/numbers.js';
import type { Field } from '../../bson/shape.js';

/** One name, a list of names, or 1 for all in the database. */
export function selectionField(kind: AccountKind): Field<GivenName[] | 'database'> {
  return {
    read(value, path) {
      if (isNumeric(value) || value === true) return 'database';
      return (isArray(value) ? value : [value]).map((each) => nameField(kind).read(each, path));
    },
  };
}
