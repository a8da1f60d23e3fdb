import type { BsonDocument } from '../bson/document.js';

/** One connection, as commands see it. */
export interface Client {
  readonly id: number;
  /** `host:port`, or a description of a socket that has no address. */
  readonly remote: string;
  /** What the driver said of itself in its first `hello`. */
  metadata: BsonDocument | undefined;
  /** `user@database` after a login. Cursors, sessions and operations belong to it. */
  readonly userName: string | undefined;
}
