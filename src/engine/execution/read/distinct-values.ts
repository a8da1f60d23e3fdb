import { ServerError } from '../../base/errors.js';
import { limits } from '../../base/limits.js';
import type { Collator } from '../../bson/compare.js';
import { isArray, type Value } from '../../bson/document.js';
import { type Key, keyOf } from '../../bson/key.js';
import type { FieldPath } from '../../bson/path.js';
import { toDocument } from '../../bson/writer.js';
import { valuesAt } from '../../query/path-values.js';
import type { DocumentStream } from '../document-stream.js';
import type { Operation } from '../operation.js';
import { Pace } from '../pace.js';
import { sortEntries } from '../sort/external-sort.js';
import type { KeyedDocument } from '../sort/spill-file.js';

/** A holder of one value has 7 bytes around it, and so has an item of a long array. */
const holderName = '';

/** The values at `path`, in order. An array gives its items. They have to fit in one reply. */
export async function distinctValues(
  documents: DocumentStream,
  path: FieldPath,
  collator: Collator | undefined,
  operation: Operation,
): Promise<Value[]> {
  const seen = new Set<Key>();
  const holders: KeyedDocument[] = [];
  const pace = new Pace(operation);
  let bytes = 0;
  for await (const batch of documents) {
    for (const document of batch) {
      for (const value of valuesAt(document, path).flatMap((found) => (isArray(found) ? found : [found]))) {
        const key = keyOf(value, collator);
        if (seen.has(key)) continue;
        seen.add(key);
        // Copied, so that it does not keep its whole page of records alive.
        const holder = toDocument({ [holderName]: value });
        bytes += holder.byteLength;
        if (bytes > limits.documentBytesMax)
          throw new ServerError(
            17217,
            `distinct too big, 16mb cap: the values exceed ${limits.documentBytesMax} bytes`,
          );
        holders.push({ key, document: holder });
      }
      if (pace.shouldYield()) await operation.yield();
    }
  }
  const values: Value[] = [];
  for await (const sorted of sortEntries(holders, operation)) {
    for (const { document } of sorted) values.push(document.get(holderName) as Value);
  }
  return values;
}
