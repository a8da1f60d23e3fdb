// Window functions that treat their input as a curve along the sortBy field.
import { ServerError } from '../../../base/errors.js';
import { type BsonDocument, typeNameOf, type Value } from '../../../bson/document.js';
import { compareNumbers, isNumeric, type Numeric } from '../../../bson/numbers.js';
import { DateTime } from '../../../bson/scalars.js';
import { compileExpression } from '../../../query/expression/expression.js';
import { expectNumber, isNullish } from '../../../query/expression/values.js';
import { add, divide, multiply, signOf, subtract } from '../../../query/numeric/arithmetic.js';
import { readOptions } from '../arguments.js';
import { framed, parseWindow, slide } from './frames.js';
import { RemovableSum } from './removable-states.js';
import {
  type Column,
  malformed,
  optionsOf,
  type ReadValue,
  refuseWindow,
  soleSortPath,
  type WindowCall,
  type WindowDefinition,
} from './window-function.js';

type Point = readonly [x: Numeric, y: Numeric];

/** Months and longer units have no one length, and so cannot measure a rate. */
const millisByUnit = new Map<Value, number>([
  ['millisecond', 1],
  ['second', 1000],
  ['minute', 60_000],
  ['hour', 3_600_000],
  ['day', 86_400_000],
  ['week', 604_800_000],
]);

/** `codes` are for a date without a unit, and for anything else that is out of place. */
function parseCurve(
  call: WindowCall,
  codes: readonly [number, number],
): { read: ReadValue; unitMillis: number } {
  const { name, context } = call;
  const { input, unit } = readOptions(optionsOf(call), name, 'FailedToParse', {
    input: (value) => compileExpression(value, context),
    unit(value) {
      const millis = millisByUnit.get(value);
      if (millis) return millis;
      throw malformed(`The unit of ${name} must be one of ${[...millisByUnit.keys()].join(', ')}`);
    },
  });
  if (!input) throw malformed(`${name} requires an 'input' expression`);
  const path = soleSortPath(call, 'FailedToParse');
  const read = (document: BsonDocument): Point => {
    const x = path.get(document);
    if (unit ? x instanceof DateTime : isNumeric(x))
      return [distanceOf(x, name), distanceOf(input.evaluate(document), name)];
    const rule = `${name} takes a unit when its sortBy field holds dates, and none when it holds numbers`;
    throw new ServerError(codes[x instanceof DateTime ? 0 : 1], `${rule}, but found ${typeNameOf(x)}`);
  };
  return { read, unitMillis: unit ?? 1 };
}

function distanceOf(value: Value | undefined, name: string): Numeric {
  return value instanceof DateTime ? value.millis : expectNumber(value, 14, `A value that ${name} reads`);
}

const derivative: WindowDefinition = (call) => {
  const { read, unitMillis } = parseCurve(call, [5624901, 5624900]);
  if (call.window === undefined) throw malformed('$derivative requires explicit window bounds');
  return framed(parseWindow(call), read, (points) => ({ start, end }) => {
    if (start >= end) return null;
    const [[x0, y0], [x1, y1]] = [points[start] as Point, points[end - 1] as Point];
    const run = subtract(x1, x0);
    return signOf(run) === 0 ? null : divide(subtract(y1, y0), divide(run, unitMillis));
  });
};

/** By the trapezoidal rule. */
const integral: WindowDefinition = (call) => {
  const { read, unitMillis } = parseCurve(call, [5423902, 5423901]);
  return framed(parseWindow(call), read, (column) => {
    const points = column as readonly Point[];
    const areas = points.slice(1).map(([x1, y1], before) => {
      const [x0, y0] = points[before];
      return divide(multiply(add(y0, y1), subtract(x1, x0)), 2);
    });
    const areaOf = slide(areas, () => new RemovableSum());
    return ({ start, end }) => {
      if (start >= end) return null;
      const area = areaOf({ start, end: end - 1 }) as Numeric;
      return unitMillis === 1 ? area : divide(area, unitMillis);
    };
  });
};

const linearFill: WindowDefinition = (call) => {
  const { name, argument, context } = call;
  refuseWindow(call);
  const path = soleSortPath(call, 605001);
  const { evaluate } = compileExpression(argument, context);
  return {
    inputs: [
      (document) => distanceOf(path.get(document), name),
      (document) => {
        const value = evaluate(document);
        return isNullish(value) ? undefined : expectNumber(value, 14, `${name}'s input`);
      },
    ],
    over: ([xs, ys]) => interpolating(xs as readonly Numeric[], ys),
  };
};

function interpolating(xs: readonly Numeric[], ys: Column): (position: number) => Value {
  let before = -1;
  let after = 0;
  return (position) => {
    if (position > 0 && compareNumbers(xs[position], xs[position - 1]) === 0) {
      throw new ServerError(6050106, '$linearFill cannot have repeated values in its sortBy field');
    }
    const known = ys[position];
    if (known !== undefined) {
      before = position;
      return known;
    }
    while (after < ys.length && (after < position || ys[after] === undefined)) after++;
    if (before < 0 || after === ys.length) return null;
    const [y0, y1] = [ys[before] as Numeric, ys[after] as Numeric];
    const slope = divide(subtract(y1, y0), subtract(xs[after], xs[before]));
    return add(y0, multiply(slope, subtract(xs[position], xs[before])));
  };
}

export const calculusFunctions: Readonly<Record<string, WindowDefinition>> = {
  $derivative: derivative,
  $integral: integral,
  $linearFill: linearFill,
};
