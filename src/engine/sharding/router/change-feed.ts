import type { BsonDocument } from '../../bson/document.js';
import { documentFromEntries } from '../../bson/writer.js';
import { type ResumeToken, withShard } from '../../replication/change-streams/resume-token.js';
import { documentIn, documentsIn } from './messages.js';
import type { ShardCursor } from './shard-cursor.js';

export interface ChangeEvent {
  readonly token: ResumeToken;
  readonly shardToken: ResumeToken;
  readonly document: BsonDocument;
}

/** What one shard's change stream has sent and the router has not passed on. */
export class ChangeFeed {
  readonly events: ChangeEvent[] = [];
  /** The shard has no further event up to here. */
  reached: ResumeToken = '';
  #polling: Promise<void> | undefined;

  constructor(readonly cursor: ShardCursor) {
    this.#take(documentsIn(cursor.latest, 'firstBatch'));
  }

  /** Resolves when the shard has answered. A failure stays, and is thrown by every later poll. */
  poll(): Promise<void> {
    this.#polling ??= this.cursor.getMore(true).then((batch) => {
      this.#take(batch);
      this.#polling = undefined;
    });
    return this.#polling;
  }

  #take(batch: readonly BsonDocument[]): void {
    for (const event of batch) {
      const shardToken = tokenIn(event, '_id') as ResumeToken;
      const token = withShard(shardToken, this.cursor.shard);
      const entries = event
        .entries()
        .map(([name, value]) => [name, name === '_id' ? { _data: token } : value] as const);
      this.events.push({ token, shardToken, document: documentFromEntries(entries) });
    }
    this.reached = tokenIn(this.cursor.latest, 'postBatchResumeToken') ?? this.reached;
  }
}

export function tokenIn(document: BsonDocument | undefined, name: string): ResumeToken | undefined {
  return documentIn(document, name)?.get('_data') as ResumeToken | undefined;
}
