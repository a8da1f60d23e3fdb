import { type OptionTable, optionType } from './option-spec.js';

export interface RoleOptions {
  /** Makes the server a member of the replica set of this name. */
  readonly replSet?: string;
  /**
   * Makes a set of this one member, unless it belongs to a set already. The default is true for `startServer`
   * and false for `start`. A server that is to join others needs false.
   */
  readonly initiate?: boolean;
  /** In megabytes, for a new oplog. The default is 5% of the free disk space, from 990 MB to 50 GB. */
  readonly oplogSize?: number;
  readonly oplogMinRetentionHours?: number;
}

export const roleOptionTable: OptionTable<RoleOptions> = {
  replSet: {
    type: optionType.text,
    keys: ['replication.replSetName', 'replication.replSet'],
    description: 'Name of the replica set.',
  },
  initiate: {
    type: optionType.toggle,
    keys: ['replication.initiate'],
    description: 'With --replSet: make a set of this one member, writable as soon as the server is ready.',
  },
  oplogSize: {
    type: optionType.integer(1),
    keys: ['replication.oplogSizeMB'],
    description:
      'Size of a new oplog in megabytes. Default: 5% of the free disk space, from 990 MB to 50 GB.',
  },
  oplogMinRetentionHours: {
    type: optionType.number(0, 1_000_000),
    keys: ['storage.oplogMinRetentionHours'],
    description: 'Keep oplog entries at least this many hours, even past the size of the oplog.',
  },
};
