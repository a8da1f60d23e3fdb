import { type OptionTable, optionType } from './option-spec.js';

export interface RoleOptions {
  /** Makes the server a member of the replica set of this name. */
  readonly replSet?: string;
}

export const roleOptionTable: OptionTable<RoleOptions> = {
  replSet: {
    type: optionType.text,
    keys: ['replication.replSetName', 'replication.replSet'],
    description: 'Name of the replica set.',
  },
};
