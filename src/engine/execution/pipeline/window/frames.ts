// A window's bounds, and the frame that they give at each position of a partition.
import { ServerError } from '../../../base/errors.js';
import { compareValues } from '../../../bson/compare.js';
import { describeValue } from '../../../bson/describe.js';
import { BsonDocument, isArray, typeNameOf, type Value } from '../../../bson/document.js';
import { compareNumbers, isNumeric, type Numeric, toNumber } from '../../../bson/numbers.js';
import { DateTime } from '../../../bson/scalars.js';
import { addToDate, parseTimeUnit, type TimeUnit } from '../../../query/date/date-arithmetic.js';
import { utc } from '../../../query/date/time-zone.js';
import { add } from '../../../query/numeric/arithmetic.js';
import { exactInt64 } from '../../../query/numeric/integers.js';
import { readOptions, specificationOf } from '../arguments.js';
import { countLeading } from '../count-leading.js';
import {
  type Column,
  malformed,
  type ReadValue,
  settingOf,
  soleSortPath,
  type WindowCall,
  type WindowFunction,
} from './window-function.js';

/** The positions from `start` up to, but not including, `end`. */
export interface Frame {
  readonly start: number;
  readonly end: number;
}

/** An offset from the current document, or undefined for no bound. */
type Bound = Numeric | undefined;

interface Window {
  /** The frame always starts with the partition, so nothing ever leaves it. */
  readonly onlyGrows: boolean;
  /** What a range is measured on. */
  readonly axis: ReadValue | undefined;
  frameAt(position: number, size: number, axis: Column): Frame;
}

export function parseWindow(call: WindowCall): Window {
  const { window = BsonDocument.empty } = call;
  const { documents, range, unit } = readOptions(
    specificationOf(window, 'window', 'FailedToParse'),
    'window',
    'FailedToParse',
    {
      documents: (value) => parseBounds(value, call),
      range: (value) => parseBounds(value, call),
      unit(value) {
        if (typeof value === 'string') return parseTimeUnit(value);
        throw malformed("A window's 'unit' must be a string");
      },
    },
  );
  if (documents && range) throw malformed("A window may have either 'documents' or 'range', not both");
  if (unit && !range) throw malformed("A window may have a 'unit' only with a 'range'");
  const [lower, upper] = documents ?? range ?? [];
  if (
    (documents || unit) &&
    [lower, upper].some((bound) => bound !== undefined && exactInt64(bound) === undefined)
  ) {
    throw malformed('Bounds in documents or in units of time must be whole numbers');
  }
  if (lower !== undefined && upper !== undefined && compareNumbers(lower, upper) > 0) {
    throw new ServerError(5339900, `Lower bound must not exceed upper bound: ${describeValue(window)}`);
  }
  if (range) return rangeWindow(lower, upper, unit, call);
  if (!call.order && (lower !== undefined || upper !== undefined)) {
    throw new ServerError(5339901, 'Document-based bounds require a sortBy');
  }
  return documentWindow(toNumber(lower ?? -Infinity), toNumber(upper ?? Infinity));
}

function parseBounds(spec: Value, call: WindowCall): Bound[] {
  if (!isArray(spec) || spec.length !== 2) throw malformed('Window bounds must be an array of two items');
  return spec.map((bound) => {
    if (bound === 'unbounded') return undefined;
    const offset = bound === 'current' ? 0 : settingOf(bound, call);
    if (isNumeric(offset)) return offset;
    throw malformed(`A window bound must be 'unbounded', 'current' or a number, not ${describeValue(bound)}`);
  });
}

function documentWindow(lower: number, upper: number): Window {
  return {
    onlyGrows: lower === -Infinity,
    axis: undefined,
    frameAt: (position, size) => ({
      start: Math.max(0, Math.min(size, position + lower)),
      end: Math.max(0, Math.min(size, position + upper + 1)),
    }),
  };
}

function rangeWindow(lower: Bound, upper: Bound, unit: TimeUnit | undefined, call: WindowCall): Window {
  const path = soleSortPath(call, 5339902);
  if (call.order?.fields[0].descending)
    throw new ServerError(8947401, 'Range-based bounds require an ascending sortBy');
  const shift = (point: Value | undefined, offset: Numeric): Value =>
    unit
      ? new DateTime(addToDate((point as DateTime).millis, unit, exactInt64(offset) ?? 0n, utc))
      : add(point as Numeric, offset);
  return {
    onlyGrows: lower === undefined,
    axis(document) {
      const point = path.get(document);
      if (unit ? point instanceof DateTime : isNumeric(point)) return point;
      const code = unit ? 5429513 : point instanceof DateTime ? 5429413 : 5429414;
      const rule = unit ? 'with a unit needs dates' : 'without a unit needs numbers';
      throw new ServerError(code, `A range ${rule} in its sortBy field, but found ${typeNameOf(point)}`);
    },
    frameAt(position, size, axis) {
      const [from, to] = [lower, upper].map((offset) =>
        offset === undefined ? offset : shift(axis[position], offset),
      );
      return {
        start: from === undefined ? 0 : countLeading(axis, (point) => compareValues(point, from) < 0),
        end: to === undefined ? size : countLeading(axis, (point) => compareValues(point, to) <= 0),
      };
    },
  };
}

/** A function of the values in each frame. */
export function framed(
  window: Window,
  input: ReadValue,
  over: (values: Column) => (frame: Frame, position: number) => Value,
): WindowFunction {
  return {
    inputs: window.axis ? [input, window.axis] : [input],
    over([values, axis]) {
      const resultOf = over(values);
      return (position) => resultOf(window.frameAt(position, values.length, axis), position);
    },
  };
}

/** The state of a frame. Values leave in the order in which they came. */
export interface FrameState {
  add(value: Value | undefined): void;
  /** Without it, the state is built anew whenever the frame's start moves. */
  remove?(value: Value | undefined): void;
  result(): Value;
}

/** Moves one state from frame to frame, so that each value enters once and leaves once. */
export function slide(values: Column, create: () => FrameState): (frame: Frame) => Value {
  let state = create();
  let [first, next] = [0, 0];
  let result: Value | undefined;
  return ({ start, end }) => {
    if (start === first && end === next && result !== undefined) return result;
    // Adding months can move a bound backwards.
    if (start < first || end < next || (start > first && (start >= next || !state.remove))) {
      state = create();
      [first, next] = [start, start];
    }
    while (next < end) state.add(values[next++]);
    for (; first < start; first++) state.remove?.(values[first]);
    result = state.result();
    return result;
  };
}
