import { ServerError } from '../../../base/errors.js';
import { limits } from '../../../base/limits.js';
import { type Collator, compareValues } from '../../../bson/compare.js';
import { BsonDocument, isArray, typeNameOf, type Value } from '../../../bson/document.js';
import { type Key, keyOf } from '../../../bson/key.js';
import { isNumeric, type Numeric } from '../../../bson/numbers.js';
import type { FieldPath } from '../../../bson/path.js';
import { DateTime } from '../../../bson/scalars.js';
import { field } from '../../../bson/shape.js';
import { documentFromEntries } from '../../../bson/writer.js';
import { addToDate, parseTimeUnit } from '../../../query/date/date-arithmetic.js';
import { utc } from '../../../query/date/time-zone.js';
import { isNullish } from '../../../query/expression/values.js';
import { parseFieldPath } from '../../../query/field-path.js';
import { add, multiply, signOf } from '../../../query/numeric/arithmetic.js';
import { exactInt64 } from '../../../query/numeric/integers.js';
import { entryOverheadBytes } from '../../sort/arena.js';
import { specificationOf } from '../arguments.js';
import { expandDocuments, streamOf } from '../batches.js';
import { pathsOverlap, setPath } from '../set-path.js';
import type { StageDefinition } from '../stage.js';
import { sortStage } from './sort.js';

const options = field.shaped({
  field: field.string,
  partitionByFields: field.withDefault(field.listOf(field.string), []),
  range: field.shaped({ step: field.any, unit: field.optional(field.string), bounds: field.any }),
});

/** Evenly spaced numbers or dates. */
interface Grid {
  accepts(value: Value): boolean;
  pointAt(origin: Value, stepCount: number): Value;
}

type Bounds = 'full' | 'partition' | readonly [lower: Value, upper: Value];

interface Densifying {
  readonly path: FieldPath;
  readonly partitionPaths: readonly FieldPath[];
  readonly grid: Grid;
  readonly bounds: Bounds;
  readonly collator: Collator | undefined;
}

export const densify: StageDefinition = {
  parse(argument, { context }, name) {
    const {
      field: pathText,
      partitionByFields,
      range,
    } = options.read(specificationOf(argument, name, 'FailedToParse'), name);
    const path = parseFieldPath(pathText);
    if (partitionByFields.some((other) => pathsOverlap(other, pathText))) {
      throw new ServerError(8993000, "$densify's partitionByFields must not overlap the field that it fills");
    }
    const grid = parseGrid(range.step, range.unit);
    const bounds = parseBounds(range.bounds, grid);
    if (bounds === 'partition' && partitionByFields.length === 0) {
      throw new ServerError(5733408, "The bounds 'partition' need at least one of partitionByFields");
    }
    const densifying = {
      path,
      partitionPaths: partitionByFields.map(parseFieldPath),
      grid,
      bounds,
      collator: context.collator,
    };
    // With full bounds the first document must be the least of all, since every partition starts from it.
    const sortPaths = bounds === 'full' ? [pathText] : [...new Set(partitionByFields), pathText];
    return [
      sortStage(documentFromEntries(sortPaths.map((sortPath) => [sortPath, 1])), context),
      {
        async *run(input, { operation }) {
          const filler = new GapFiller(densifying);
          yield* expandDocuments(input, operation, (document) => filler.upTo(document));
          yield* streamOf(filler.finish(), operation);
        },
      },
    ];
  },
};

function parseGrid(step: Value, unitName: string | undefined): Grid {
  if (!isNumeric(step) || !(signOf(step) > 0)) {
    throw new ServerError(5733401, "$densify's step must be a number greater than zero");
  }
  if (unitName === undefined) {
    return {
      accepts: isNumeric,
      pointAt: (origin, stepCount) =>
        stepCount === 0 ? origin : add(origin as Numeric, multiply(step, stepCount)),
    };
  }
  const unit = parseTimeUnit(unitName);
  const amount = exactInt64(step);
  if (amount === undefined)
    throw new ServerError(6586400, "With a unit, $densify's step must be a whole number");
  return {
    accepts: (value) => value instanceof DateTime,
    pointAt: (origin, stepCount) =>
      new DateTime(addToDate((origin as DateTime).millis, unit, amount * BigInt(stepCount), utc)),
  };
}

function parseBounds(spec: Value, grid: Grid): Bounds {
  if (spec === 'full' || spec === 'partition') return spec;
  if (!isArray(spec)) {
    const code = typeof spec === 'string' ? 5946802 : 5733402;
    throw new ServerError(code, "$densify's bounds must be 'full', 'partition' or an array");
  }
  if (spec.length !== 2) throw new ServerError(5733403, "$densify's bounds must have exactly two items");
  const [lower, upper] = spec;
  if (compareValues(lower, upper) > 0)
    throw new ServerError(5733402, "$densify's bounds must be in ascending order");
  if (grid.accepts(lower) && grid.accepts(upper)) return [lower, upper];
  const code = grid.accepts(lower) ? 5733406 : lower instanceof DateTime ? 5733410 : 5733409;
  throw new ServerError(code, "$densify's bounds must be two numbers, or with a unit two dates");
}

/** How far one partition has been filled. */
interface Progress {
  /** The partition's fields, which every document that is made for it has. */
  readonly template: BsonDocument;
  readonly origin: Value;
  stepCount: number;
}

class GapFiller {
  readonly #densifying: Densifying;
  readonly #partitions = new Map<Key, Progress>();
  #heldBytes = 0;
  #generatedCount = 0;
  #least: Value | undefined;
  #latest: Value | undefined;

  constructor(densifying: Densifying) {
    this.#densifying = densifying;
  }

  /** The documents that are missing before `document`, and then itself. */
  *upTo(document: BsonDocument): Iterable<BsonDocument> {
    const { path, grid } = this.#densifying;
    const value = path.get(document);
    if (!isNullish(value)) {
      if (!grid.accepts(value)) {
        const code = isNumeric(value) || value instanceof DateTime ? 6053600 : 5733201;
        throw new ServerError(
          code,
          `$densify needs numbers, or with a unit dates, but found ${typeNameOf(value)}`,
        );
      }
      this.#least ??= value;
      this.#latest = value;
      yield* this.#fill(this.#progressOf(document, value), value, false);
    }
    yield document;
  }

  *finish(): Iterable<BsonDocument> {
    const { bounds, partitionPaths } = this.#densifying;
    const end = isArray(bounds) ? bounds[1] : this.#latest;
    if (bounds === 'partition' || end === undefined) return;
    if (partitionPaths.length === 0) this.#progressOf(BsonDocument.empty, end);
    for (const progress of this.#partitions.values()) yield* this.#fill(progress, end, true);
  }

  *#fill(progress: Progress, end: Value, includesEnd: boolean): Iterable<BsonDocument> {
    const { path, grid, bounds } = this.#densifying;
    for (; ; progress.stepCount++) {
      const point = grid.pointAt(progress.origin, progress.stepCount);
      const order = compareValues(point, end);
      if (order > 0 || (isArray(bounds) && compareValues(point, bounds[1]) >= 0)) return;
      // A step too small to move a large double counts too, or it would be taken for ever.
      if (
        order === 0 &&
        !includesEnd &&
        compareValues(grid.pointAt(progress.origin, progress.stepCount + 1), end) > 0
      )
        continue;
      if (++this.#generatedCount > limits.densifiedDocumentsMax) {
        throw new ServerError(
          5897900,
          `$densify would generate more than the limit of ${limits.densifiedDocumentsMax} documents`,
        );
      }
      if (order < 0 || includesEnd) yield setPath(progress.template, path, point);
    }
  }

  #progressOf(document: BsonDocument, value: Value): Progress {
    const { partitionPaths, bounds, collator } = this.#densifying;
    const values = partitionPaths.map((path) => path.get(document));
    const key = keyOf(
      values.map((each) => each ?? null),
      collator,
    );
    const known = this.#partitions.get(key);
    if (known) return known;
    const template = partitionPaths.reduce(
      (built, path, index) => setPath(built, path, values[index]),
      BsonDocument.empty,
    );
    if (bounds === 'partition') this.#partitions.clear();
    else this.#heldBytes += key.length + template.byteLength + entryOverheadBytes;
    if (this.#heldBytes > limits.blockingStageBytesMax) {
      throw new ServerError(
        6007200,
        `The partitions of $densify exceed ${limits.blockingStageBytesMax} bytes`,
      );
    }
    const origin = isArray(bounds) ? bounds[0] : bounds === 'full' ? (this.#least ?? value) : value;
    const progress = { template, origin, stepCount: 0 };
    this.#partitions.set(key, progress);
    return progress;
  }
}
