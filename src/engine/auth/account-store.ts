import type { BsonDocument } from '../bson/document.js';
import type { Operation } from '../execution/operation.js';
import type { AccountKind } from './account-name.js';

export interface AccountWrite {
  readonly kind: AccountKind;
  readonly id: string;
  /** Undefined removes the account. */
  readonly document: BsonDocument | undefined;
}

/** Where the documents of users and roles are kept: in a server's own collections, or in a cluster's catalog. */
export interface AccountStore {
  find(kind: AccountKind, id: string): Promise<BsonDocument | undefined>;
  list(kind: AccountKind): Promise<BsonDocument[]>;
  /** Makes the writes in order. A failure leaves the earlier ones made. */
  write(writes: readonly AccountWrite[], operation: Operation): Promise<void>;
  /** Whether an account has ever been stored here. */
  hasBeenUsed(): Promise<boolean>;
  /** Calls `onChange` after every change from now on, whoever makes it. */
  watch(onChange: () => void): void;
}
