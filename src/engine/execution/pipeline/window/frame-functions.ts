// Window functions of the values in a frame.
import type { Collator } from '../../../bson/compare.js';
import { type BsonDocument, isArray, type Value } from '../../../bson/document.js';
import { compareNumbers, type Numeric } from '../../../bson/numbers.js';
import { toDocument } from '../../../bson/writer.js';
import { compileAccumulator, isAccumulator } from '../../../query/accumulator/accumulator.js';
import { compileExpression } from '../../../query/expression/expression.js';
import { expectNumber } from '../../../query/expression/values.js';
import { add, divide, multiply, subtract } from '../../../query/numeric/arithmetic.js';
import { isComputed, readOptions } from '../arguments.js';
import { type Frame, type FrameState, framed, parseWindow, slide } from './frames.js';
import {
  RemovableAverage,
  RemovableCovariance,
  RemovableDeviation,
  RemovableExtreme,
  RemovableSum,
} from './removable-states.js';
import { malformed, optionsOf, settingOf, type WindowDefinition } from './window-function.js';

/** Any accumulator of `$group` is a window function too. */
export const accumulating: WindowDefinition = (call) => {
  // Here an array is an ordinary expression, while `$group` would take it for several arguments.
  const argument = isArray(call.argument) ? toDocument({ $concatArrays: [call.argument] }) : call.argument;
  const { input, create } = compileAccumulator(call.name, argument, call.context);
  return framed(parseWindow(call), input.evaluate, (values) => slide(values, create));
};

/** `create` serves a window that slides. One that only grows uses the accumulator of that name, if any. */
function removable(create: (collator: Collator | undefined) => FrameState): WindowDefinition {
  return (call) => {
    const { name, argument, context } = call;
    const window = parseWindow(call);
    const { evaluate } = compileExpression(argument, context);
    const accumulator =
      window.onlyGrows && isAccumulator(name) ? compileAccumulator(name, null, context) : undefined;
    return framed(window, evaluate, (values) =>
      slide(values, accumulator?.create ?? (() => create(context.collator))),
    );
  };
}

function picking(positionIn: (frame: Frame) => number): WindowDefinition {
  return (call) =>
    framed(
      parseWindow(call),
      compileExpression(call.argument, call.context).evaluate,
      (values) => (frame) => (frame.start < frame.end ? (values[positionIn(frame)] ?? null) : null),
    );
}

const count: WindowDefinition = (call) => {
  if (!optionsOf(call).isEmpty) throw malformed('$count only accepts an empty object as input');
  return framed(
    parseWindow(call),
    () => undefined,
    () => (frame) => frame.end - frame.start,
  );
};

/** Maps the least and greatest values of the frame onto `min` and `max`. */
const minMaxScaler: WindowDefinition = (call) => {
  const { name, argument, context } = call;
  const bound = (spec: Value): Numeric => expectNumber(settingOf(spec, call), 9, `A bound of ${name}`);
  const options = isComputed(argument)
    ? { input: argument }
    : readOptions(optionsOf(call), name, 'FailedToParse', {
        input: (value) => value,
        min: bound,
        max: bound,
      });
  const { input, min = 0, max = 1 } = options;
  if (input === undefined) throw malformed(`${name} requires an 'input'`);
  if ((options.min === undefined) !== (options.max === undefined) || compareNumbers(min, max) >= 0) {
    throw malformed(`${name} takes both 'min' and a greater 'max', or neither`);
  }
  const { evaluate } = compileExpression(input, context);
  const read = (document: BsonDocument): Numeric => expectNumber(evaluate(document), 14, `${name}'s input`);
  return framed(parseWindow(call), read, (values) => {
    const leastOf = slide(values, () => new RemovableExtreme('min', undefined));
    const greatestOf = slide(values, () => new RemovableExtreme('max', undefined));
    return (frame, position) => {
      if (position < frame.start || position >= frame.end)
        throw malformed(`The window of ${name} must include the current document`);
      const [least, greatest] = [leastOf(frame) as Numeric, greatestOf(frame) as Numeric];
      if (compareNumbers(least, greatest) === 0) return min;
      const share = divide(subtract(values[position] as Numeric, least), subtract(greatest, least));
      return add(multiply(share, subtract(max, min)), min);
    };
  });
};

export const frameFunctions: Readonly<Record<string, WindowDefinition>> = {
  $sum: removable(() => new RemovableSum()),
  $avg: removable(() => new RemovableAverage()),
  $min: removable((collator) => new RemovableExtreme('min', collator)),
  $max: removable((collator) => new RemovableExtreme('max', collator)),
  $stdDevPop: removable(() => new RemovableDeviation('population')),
  $stdDevSamp: removable(() => new RemovableDeviation('sample')),
  $covariancePop: removable(() => new RemovableCovariance('population')),
  $covarianceSamp: removable(() => new RemovableCovariance('sample')),
  $first: picking(({ start }) => start),
  $last: picking(({ end }) => end - 1),
  $count: count,
  $minMaxScaler: minMaxScaler,
};
