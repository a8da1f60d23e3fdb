// Comparisons, boolean operators and conditionals.
import { ServerError } from '../../../base/errors.js';
import { compareValues } from '../../../bson/compare.js';
import { BsonDocument } from '../../../bson/document.js';
import { binary, compileList, compileOperands, named, readNamed, unary } from '../arguments.js';
import {
  constant,
  constantValue,
  type Operand,
  type Operator,
  type OperatorTable,
  type Result,
} from '../operand.js';
import { expectArray, isNullish, isTruthy } from '../values.js';

function comparison(interpret: (order: number) => Result): Operator {
  return binary((left, right, { collator }) => interpret(compareValues(left, right, collator)));
}

/** `$and` stops at the first false operand, and `$or` at the first true one. */
function junction(deciding: boolean): Operator {
  return (argument, compiler) => {
    const operands = compileList(argument, compiler);
    if (operands.some((operand) => operand.isConstant && isTruthy(constantValue(operand)) === deciding)) {
      return constant(deciding);
    }
    return (root) => {
      for (const operand of operands) if (isTruthy(operand(root)) === deciding) return deciding;
      return !deciding;
    };
  };
}

function choose(condition: Operand, whenTrue: Operand, whenFalse: Operand): Operand {
  return (root) => (isTruthy(condition(root)) ? whenTrue(root) : whenFalse(root));
}

const namedCondition = named(
  { notObject: 16020, unknown: 17083, required: { if: 17080, then: 17081, else: 17082 } },
  (operands) => choose(operands.if, operands.then, operands.else),
);

const condition: Operator = (argument, compiler, name) => {
  if (argument instanceof BsonDocument) return namedCondition(argument, compiler, name);
  const [test, whenTrue, whenFalse] = compileOperands(argument, compiler, name, 3);
  return choose(test, whenTrue, whenFalse);
};

const ifNull: Operator = (argument, compiler) => {
  const operands = compileList(argument, compiler);
  if (operands.length < 2) {
    throw new ServerError(1257300, `$ifNull needs at least two arguments, had: ${operands.length}`);
  }
  return (root) => {
    let value: Result;
    for (const operand of operands) {
      value = operand(root);
      if (!isNullish(value)) break;
    }
    return value;
  };
};

const switchSignature = {
  notObject: 40060,
  unknown: 40067,
  required: { branches: 40068 },
  optional: ['default'],
} as const;
const branchSignature = { notObject: 40062, unknown: 40063, required: { case: 40064, then: 40065 } };

/** Constant cases are decided while compiling, and the branches that they rule out are dropped. */
const switchOperator: Operator = (argument, compiler, name) => {
  const specs = readNamed(argument, name, switchSignature);
  const branchSpecs = expectArray(specs.branches, 40061, "$switch's 'branches'");
  if (branchSpecs.length === 0) throw new ServerError(40068, '$switch requires at least one branch');
  const branches: { test: Operand; result: Operand }[] = [];
  let fallback: Operand | undefined;
  for (const spec of branchSpecs.map((branch) => readNamed(branch, 'a $switch branch', branchSignature))) {
    if (fallback) {
      compiler.compileUnreachable([spec.case, spec.then]);
      continue;
    }
    const test = compiler.compile(spec.case);
    if (!test.isConstant) branches.push({ test, result: compiler.compile(spec.then) });
    else if (isTruthy(constantValue(test))) fallback = compiler.compile(spec.then);
    else compiler.compileUnreachable(spec.then);
  }
  const otherwise = specs.default === undefined ? undefined : compiler.compile(specs.default);
  fallback ??= otherwise;
  return (root) => {
    for (const { test, result } of branches) if (isTruthy(test(root))) return result(root);
    if (fallback) return fallback(root);
    const message = '$switch could not find a matching branch for an input, and no default was specified.';
    throw new ServerError(branches.length > 0 ? 40066 : 40069, message);
  };
};

export const logicOperators: OperatorTable = {
  $cmp: comparison((order) => order | 0),
  $eq: comparison((order) => order === 0),
  $ne: comparison((order) => order !== 0),
  $gt: comparison((order) => order > 0),
  $gte: comparison((order) => order >= 0),
  $lt: comparison((order) => order < 0),
  $lte: comparison((order) => order <= 0),
  $and: junction(false),
  $or: junction(true),
  $not: unary((value) => !isTruthy(value)),
  $cond: condition,
  $ifNull: ifNull,
  $switch: switchOperator,
};
