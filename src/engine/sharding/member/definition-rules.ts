import { ServerError } from '../../base/errors.js';
import { describeValue } from '../../bson/describe.js';
import { type IndexSpec, parseIndexSpec } from '../../catalog/index/index-spec.js';
import type { CatalogChange } from '../../execution/write/write-observer.js';
import type { ShardKey } from '../routing/shard-key.js';
import { servesShardKey } from './key-index.js';

/** Each shard checks only its own documents, so equal index keys must mean equal shard keys. */
export function checkUniqueness(
  specs: readonly IndexSpec[],
  shardKey: ShardKey,
  code: 'CannotCreateIndex' | 'InvalidOptions',
): void {
  const unenforceable = specs.find(
    ({ unique, prepareUnique, isId, collation, layout }) =>
      (unique || prepareUnique) &&
      !isId &&
      (collation ||
        shardKey.fields.some(({ path }, position) => layout.fields.at(position)?.path.text !== path.text)),
  );
  if (!unenforceable) return;
  const message = `The unique index ${describeValue(unenforceable.key)} cannot be enforced under the shard key ${describeValue(shardKey.pattern)}: it must start with the shard key, and have the simple collation`;
  throw new ServerError(code, message);
}

/** Refuses a change to a sharded collection that its shard key does not allow. */
export function checkDefinitionChange(change: CatalogChange, shardKey: ShardKey): void {
  switch (change.kind) {
    case 'createIndexes':
    case 'startIndexBuild':
      checkUniqueness(
        change.specs.map((spec) => parseIndexSpec(spec)),
        shardKey,
        'CannotCreateIndex',
      );
      return;
    case 'modify':
      checkUniqueness(
        change.collection.indexes.map(({ spec }) => spec),
        shardKey,
        'InvalidOptions',
      );
      return;
    case 'dropIndexes': {
      const dropped = change.specs.map((spec) => spec.get('name'));
      if (
        change.collection.indexes.some(
          ({ name, spec }) => !dropped.includes(name) && servesShardKey(spec, shardKey),
        )
      )
        return;
      const message = `Cannot drop the only index that starts with the shard key ${describeValue(shardKey.pattern)}`;
      throw new ServerError('CannotDropShardKeyIndex', message);
    }
    case 'convertToCapped':
      throw new ServerError('IllegalOperation', 'A sharded collection cannot be capped');
  }
}
