import { limits } from '../../base/limits.js';
import { BsonDocument, isArray, readValue, type Value } from '../../bson/document.js';
import { type Key, keyOf } from '../../bson/key.js';
import type { FieldPath } from '../../bson/path.js';
import { missingType } from '../../bson/types.js';
import { compileNode } from '../../query/filter/filter.js';
import { PathWalk } from '../../query/filter/path-walk.js';
import type { DocumentStream } from '../document-stream.js';
import { canSeek } from '../read/plan/candidates.js';
import { Arena, entryOverheadBytes } from '../sort/arena.js';
import { streamOf } from './batches.js';
import { optimize } from './optimize.js';
import { runPipeline, runStages } from './run-pipeline.js';
import type { Execution, ParsedStage, Pipeline, Scope } from './stage.js';
import { filterStage } from './stages/match.js';

const keyOverheadBytes = 96;

/** A collection in memory, by every value that an equality on one path would match. */
interface HashTable {
  readonly documents: readonly BsonDocument[];
  readonly positionsByKey: ReadonlyMap<Key, readonly number[]>;
}

/**
 * The far side of a join. It is searched by an index if there is one. Otherwise the second search hashes it,
 * if it fits in memory, and failing that each search scans it.
 */
export class ForeignDocuments {
  readonly #path: FieldPath;
  readonly #execution: Execution;
  #searchCount = 0;
  #table: HashTable | undefined;

  constructor(path: FieldPath, execution: Execution) {
    this.#path = path;
    this.#execution = execution;
  }

  /** Runs `pipeline` on those of its documents that have one of `values` at the path. */
  async *matching(values: readonly Value[], { scope, stages }: Pipeline): DocumentStream {
    const execution = this.#execution;
    const { context } = scope;
    // These stages read the collection in their own way, so the equality has to come after them.
    const lead = stages.findIndex((stage) => stage.rules.position || stage.metadataGiven?.length);
    if (lead < 0 && ++this.#searchCount === 2) this.#table = await this.#hash(scope);
    if (this.#table) {
      const found = streamOf(search(this.#table, values, scope), execution.operation);
      return yield* runStages(optimize(stages, context), found, execution);
    }
    const filter = compileNode(
      values.length === 1
        ? { kind: 'compare', operator: '$eq', path: this.#path, value: values[0] }
        : { kind: 'in', path: this.#path, values, regexes: [] },
      context,
    );
    const equality: ParsedStage = {
      description: BsonDocument.empty,
      ...filterStage(filter, BsonDocument.empty),
      name: '$match',
      rules: {},
    };
    yield* runPipeline({ scope, stages: stages.toSpliced(lead + 1, 0, equality) }, execution);
  }

  async #hash(scope: Scope): Promise<HashTable | undefined> {
    const { data, operation } = this.#execution;
    const { collection, view } = data.catalog.resolve(scope.namespace, operation.view);
    if (!collection || collection.records.dataBytes > limits.blockingStageBytesMax) return undefined;
    if (!view?.timeseries && canSeek(collection, this.#path.text, scope.context)) return undefined;

    const documents: BsonDocument[] = [];
    const positionsByKey = new Map<Key, number[]>();
    const arena = new Arena();
    let heldBytes = 0;
    // The filter's own walk finds the values, so that hashing and scanning cannot disagree.
    const noteValue = (bytes: Buffer, type: number, offset: number): false => {
      const key = keyOf(type === missingType ? null : readValue(bytes, type, offset), scope.context.collator);
      const positions = positionsByKey.get(key);
      if (!positions) positionsByKey.set(key, [documents.length]);
      else if (positions.at(-1) !== documents.length) positions.push(documents.length);
      heldBytes += positions ? 8 : key.length + keyOverheadBytes;
      return false;
    };
    const walk = new PathWalk(this.#path, noteValue, true, { position: 0 });
    for await (const batch of runPipeline({ scope, stages: [] }, this.#execution)) {
      for (const document of batch) {
        walk.inDocument(document.bytes, document.offset, 0);
        documents.push(arena.keep(document));
        heldBytes += document.byteLength + entryOverheadBytes;
        if (heldBytes > limits.blockingStageBytesMax) return undefined;
      }
    }
    return { documents, positionsByKey };
  }
}

function search(
  { documents, positionsByKey }: HashTable,
  values: readonly Value[],
  { context }: Scope,
): BsonDocument[] {
  const keys = new Set(values.map((value) => keyOf(value, context.collator)));
  const lists = [...keys].map((key) => positionsByKey.get(key) ?? []);
  const positions =
    lists.length === 1 ? lists[0] : [...new Set(lists.flat())].sort((left, right) => left - right);
  return positions.map((position) => documents[position]);
}

/** The values on the near side of a join. Arrays fan out, one level deep, unless a part is a position. */
export function valuesAt(value: Value | undefined, path: FieldPath, depth = 0): Value[] {
  const { parts } = path;
  if (value === undefined) return [];
  if (depth === parts.length) return isArray(value) ? [...value] : [value];
  if (value instanceof BsonDocument) return valuesAt(value.get(parts[depth]), path, depth + 1);
  if (!isArray(value)) return [];
  if (/^(0|[1-9]\d*)$/.test(parts[depth])) return valuesAt(value[Number(parts[depth])], path, depth + 1);
  return value.flatMap((item) => (item instanceof BsonDocument ? valuesAt(item, path, depth) : []));
}
