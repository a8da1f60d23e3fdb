import { hasErrorCode, messageOf, ServerError } from '../../base/errors.js';
import type { BsonDocument, Value } from '../../bson/document.js';
import { KeyWriter, keyPrefixEnd } from '../../bson/key.js';
import { ObjectId } from '../../bson/object-id.js';
import { FieldPath } from '../../bson/path.js';
import { DateTime } from '../../bson/scalars.js';
import type { Collection } from '../../catalog/collection.js';
import type { Index } from '../../catalog/index/index.js';
import { Operation } from '../operation.js';
import type { WriteServices } from './write-services.js';

const periodSecondsDefault = 60;
/** A longer delay would overflow the timer, which would then fire at once. */
const periodSecondsMax = 2_000_000;
const earliestDate = new DateTime(-(2n ** 63n));

/** The documents whose key in `index` is from `oldest` to `newest`, and which `isDue` if that is given. */
interface Expiry {
  readonly index: Index;
  readonly oldest: Value;
  readonly newest: Value;
  readonly isDue?: (document: BsonDocument) => boolean;
}

/** Deletes the documents that TTL indexes, and clustered or time-series collections, say have expired. */
export class ExpiryMonitor {
  isEnabled = true;
  passes = 0;
  deletedDocuments = 0;

  readonly #data: WriteServices;
  #periodSeconds = periodSecondsDefault;
  #timer: NodeJS.Timeout | undefined;
  #pass: { readonly operation: Operation; readonly ended: Promise<void> } | undefined;

  constructor(data: WriteServices) {
    this.#data = data;
    this.periodSeconds = periodSecondsDefault;
  }

  get periodSeconds(): number {
    return this.#periodSeconds;
  }

  set periodSeconds(seconds: number) {
    this.#periodSeconds = seconds;
    clearInterval(this.#timer);
    this.#timer = setInterval(
      () => this.isEnabled && this.runPass(),
      Math.min(seconds, periodSecondsMax) * 1000,
    ).unref();
  }

  /** Joins the pass that is under way, if there is one. A failure is logged, and left to the next pass. */
  runPass(): Promise<void> {
    if (!this.#pass) {
      const operation = new Operation(this.#data.storage.latest);
      const ended = this.#expireAll(operation).finally(() => {
        this.#pass = undefined;
        this.passes++;
      });
      this.#pass = { operation, ended };
    }
    return this.#pass.ended;
  }

  async close(): Promise<void> {
    clearInterval(this.#timer);
    this.#pass?.operation.kill(new ServerError('InterruptedAtShutdown', 'interrupted at shutdown'));
    await this.#pass?.ended;
  }

  async #expireAll(operation: Operation): Promise<void> {
    const { catalog, clock, log } = this.#data;
    for (const collection of catalog.collections()) {
      try {
        for (const expiry of expiriesOf(collection, clock.millis()))
          await this.#expire(operation, collection, expiry);
      } catch (error) {
        if (operation.isKilled) return;
        // A secondary gets its deletes from the primary.
        if (hasErrorCode(error, 'NotWritablePrimary')) continue;
        const attributes = { namespace: collection.namespace.text, error: messageOf(error) };
        log.write({
          severity: 'W',
          component: 'index',
          id: 5400703,
          message: 'Error running TTL job on collection',
          attributes,
        });
      }
    }
  }

  #expire(
    operation: Operation,
    collection: Collection,
    { index, oldest, newest, isDue }: Expiry,
  ): Promise<void> {
    const { spec } = index;
    const { options } = collection;
    const [{ descending }] = spec.layout.fields;
    const [low, high] = [oldest, newest]
      .map((value) => new KeyWriter().value(value, descending).finish())
      .sort();
    const cursor = index.table.cursor(operation.view, { low, high: high + keyPrefixEnd });
    return this.#data.writes.run(operation, {
      // After a conflict the document is passed over, since a transaction may be giving it a later date.
      step: (write) => {
        const isCurrent = !collection.isDropped && collection.options === options && index.spec === spec;
        if (!isCurrent || !collection.indexes.includes(index) || !cursor.next()) return false;
        const id = cursor.recordId;
        const document = collection.records.get(write.unit, id);
        if (document && (!isDue || isDue(document))) {
          write.delete(collection, { id, document });
          write.unit.onCommit(() => this.deletedDocuments++);
        }
        return true;
      },
    });
  }
}

function expiriesOf({ indexes, idIndex, options }: Collection, nowMillis: number): Expiry[] {
  const cutoff = (seconds: number): DateTime => DateTime.fromMillis(nowMillis - seconds * 1000);
  const expiries: Expiry[] = indexes.flatMap((index) => {
    const { expireAfterSeconds, kind } = index.spec;
    if (expireAfterSeconds === undefined || kind !== 'ordered') return [];
    return { index, oldest: earliestDate, newest: cutoff(expireAfterSeconds) };
  });
  const { expireAfterSeconds, timeseries } = options;
  if (!idIndex || expireAfterSeconds === undefined) return expiries;
  const newest = cutoff(expireAfterSeconds);
  if (!timeseries) return [...expiries, { index: idIndex, oldest: earliestDate, newest }];

  // A bucket's id holds the time at which it starts, but it expires with its last measurement.
  const newestId = Buffer.alloc(12, 0xff);
  newestId.writeUInt32BE(Number(newest.millis / 1000n));
  const isDue = (bucket: BsonDocument): boolean => {
    const last = new FieldPath(`control.max.${timeseries.timeField}`).get(bucket);
    return last instanceof DateTime && last.millis <= newest.millis;
  };
  return [{ index: idIndex, oldest: new ObjectId(Buffer.alloc(12)), newest: new ObjectId(newestId), isDue }];
}
