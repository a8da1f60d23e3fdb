import { ServerError } from '../../../base/errors.js';
import { BsonDocument, isArray, type Value } from '../../../bson/document.js';
import { documentFromEntries, toDocument } from '../../../bson/writer.js';
import { named, nullableUnary, readNamed } from '../arguments.js';
import { type Compiler, constantValue, type Operand, type Operator, type OperatorTable } from '../operand.js';
import { expectArray, expectDocument, expectString, isNullish, wrongType } from '../values.js';

function checkedKey(key: Value, notString: number, hasNul: number): string {
  const name = expectString(key, notString, 'A field name');
  if (name.includes('\0')) throw new ServerError(hasNul, 'A field name cannot contain an embedded null byte');
  return name;
}

function entryFromPair(item: Value): [string, Value] {
  const pair = expectArray(item, 40396, "Like the first, each of $arrayToObject's items");
  if (pair.length !== 2)
    throw new ServerError(40397, `$arrayToObject requires arrays of size 2, found size ${pair.length}`);
  return [checkedKey(pair[0], 40395, 4940400), pair[1]];
}

function entryFromDocument(item: Value): [string, Value] {
  const entry = expectDocument(item, 40391, "Like the first, each of $arrayToObject's items");
  const [key, value] = [entry.get('k'), entry.get('v')];
  const message = "$arrayToObject requires objects with just the keys 'k' and 'v'";
  if (entry.names().length !== 2) throw new ServerError(40392, message);
  if (key === undefined || value === undefined) throw new ServerError(40393, message);
  return [checkedKey(key, 40394, 4940401), value];
}

/** A repeated name keeps its first place and its last value. */
function arrayToObject(value: Value): Value {
  const items = expectArray(value, 40386, "$arrayToObject's input");
  if (items.length > 0 && !isArray(items[0]) && !(items[0] instanceof BsonDocument)) {
    throw wrongType(40398, "$arrayToObject's item", 'an array or an object', items[0]);
  }
  return documentFromEntries(new Map(items.map(isArray(items[0]) ? entryFromPair : entryFromDocument)));
}

const namedGetField = named(
  { notObject: 3041700, unknown: 3041701, required: { field: 3041702, input: 3041703 } },
  ({ field, input }) =>
    (root) => {
      const name = expectString(field(root), 3041704, "$getField's 'field'");
      const value = input(root);
      if (value instanceof BsonDocument) return value.get(name);
      return value !== undefined && isNullish(value) ? null : undefined;
    },
);

/** An argument that is itself an expression is the name of a field of `$$CURRENT`. */
const getField: Operator = (argument, compiler, name) => {
  const isNamed = argument instanceof BsonDocument && !argument.firstName?.startsWith('$');
  return namedGetField(
    isNamed ? argument : toDocument({ field: argument, input: '$$CURRENT' }),
    compiler,
    name,
  );
};

function constantFieldName(spec: Value, compiler: Compiler, name: string): string {
  if (typeof spec === 'string' && spec.startsWith('$')) {
    throw new ServerError(
      4161108,
      `'${spec}' is a field path reference, which ${name} does not allow. Did you mean {$literal: '${spec}'}?`,
    );
  }
  const field = compiler.compile(spec);
  const isComputed =
    isArray(spec) ||
    (spec instanceof BsonDocument && !spec.has('$literal') && !spec.has('$const') && !spec.isEmpty);
  if (isComputed) throw new ServerError(4161106, `${name} requires 'field' to be a constant`);
  return checkedKey(constantValue(field) ?? null, 4161107, 9534700);
}

/** A missing value removes the field. */
function replaceField(
  specs: Record<'field' | 'value' | 'input', Value>,
  compiler: Compiler,
  name: string,
): Operand {
  const input = compiler.compile(specs.input);
  const replacement = compiler.compile(specs.value);
  const field = constantFieldName(specs.field, compiler, name);
  return (root) => {
    const value = input(root);
    if (isNullish(value)) return null;
    const fields = new Map<string, Value | undefined>(
      expectDocument(value, 4161105, `${name}'s 'input'`).entries(),
    );
    return documentFromEntries(fields.set(field, replacement(root)));
  };
}

const shapeCodes = { notObject: 4161100, unknown: 4161101 };

const setField: Operator = (argument, compiler, name) => {
  const required = { field: 4161102, value: 4161103, input: 4161109 };
  return replaceField(readNamed(argument, name, { ...shapeCodes, required }), compiler, name);
};

const unsetField: Operator = (argument, compiler, name) => {
  const specs = readNamed(argument, name, { ...shapeCodes, required: { field: 4161102, input: 4161109 } });
  return replaceField({ ...specs, value: '$$REMOVE' }, compiler, name);
};

export const objectOperators: OperatorTable = {
  $arrayToObject: nullableUnary(arrayToObject),
  $objectToArray: nullableUnary((value) =>
    expectDocument(value, 40390, "$objectToArray's input")
      .entries()
      .map(([k, v]) => toDocument({ k, v })),
  ),
  $getField: getField,
  $setField: setField,
  $unsetField: unsetField,
};
