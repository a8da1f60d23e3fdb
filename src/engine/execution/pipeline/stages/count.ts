import { ServerError } from '../../../base/errors.js';
import type { BsonDocument } from '../../../bson/document.js';
import { documentFromEntries } from '../../../bson/writer.js';
import { narrowInteger } from '../../../query/numeric/integers.js';
import type { StageDefinition } from '../stage.js';

const faults: readonly [isFaulty: (name: string) => boolean, code: number, rule: string][] = [
  [(name) => name === '', 40157, 'must be a non-empty string'],
  [(name) => name.startsWith('$'), 40158, 'cannot be a $-prefixed path'],
  [(name) => name.includes('\0'), 40159, 'cannot contain a null byte'],
  [(name) => name.includes('.'), 40160, "cannot contain '.'"],
  [(name) => name === '_id', 9039800, "cannot be '_id'"],
];

export const count: StageDefinition = {
  parse(name) {
    if (typeof name !== 'string') throw new ServerError(40156, 'the count field must be a non-empty string');
    for (const [isFaulty, code, rule] of faults) {
      if (isFaulty(name)) throw new ServerError(code, `the count field ${rule}`);
    }
    const fromCount = (total: number): BsonDocument =>
      documentFromEntries([[name, narrowInteger(BigInt(total))]]);
    return {
      fromCount,
      async *run(input) {
        let total = 0;
        for await (const batch of input) total += batch.length;
        if (total > 0) yield [fromCount(total)];
      },
    };
  },
};
