import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { BsonDocument, type Value } from '../../../../src/engine/bson/document.js';
import { double } from '../../../../src/engine/bson/scalars.js';
import { toDocument } from '../../../../src/engine/bson/writer.js';
import { parseCollation } from '../../../../src/engine/query/collation/collation.js';
import { emptyContext, type QueryContext } from '../../../../src/engine/query/context.js';
import { compileExpression, type Expression } from '../../../../src/engine/query/expression/expression.js';
import { operators } from '../../../../src/engine/query/expression/operators/index.js';
import { toNearestDecimal } from '../../../../src/engine/query/numeric/decimal.js';
import { values } from '../../../support/arbitraries.js';
import { document, outcome, value } from './evaluation.js';

function compile(spec: string, context: Partial<QueryContext> = {}): Expression {
  return compileExpression(value(spec), { ...emptyContext, ...context });
}

describe('compileExpression', () => {
  it('folds what reads no document, and nothing that varies', () => {
    const variables = new Map([['x', 2]]);
    expect(compile("{$add: [1, {$multiply: ['$$x', 3]}]}", { variables }).isConstant).toBe(true);
    for (const spec of ['{$rand: {}}', "{$meta: 'textScore'}", "['$a']"])
      expect(compile(spec).isConstant).toBe(false);
  });

  it('reports a constant that fails while compiling, but after any syntax error', () => {
    expect(() => compile("['$a', {$divide: [1, 0]}]")).toThrow("can't $divide by zero");
    expect(() => compile('[{$divide: [1, 0]}, {$nope: 1}]')).toThrow('Unrecognized expression');
  });

  it('lets a condition guard a variable of the wrong type', () => {
    const guarded = compile("{$cond: [{$isArray: '$$x'}, {$size: '$$x'}, 0]}", {
      variables: new Map([['x', 'text']]),
    });
    expect(guarded.evaluate(BsonDocument.empty)).toBe(0);
  });

  it('lists what it reads', () => {
    const { dependencies, path } = compile(
      "{$map: {input: '$a.b', in: ['$$this.c', '$$ROOT.d', {$meta: 'textScore'}]}}",
    );
    expect(dependencies).toMatchObject({
      fields: new Set(['a.b', 'd']),
      metadata: new Set(['textScore']),
      needsWholeDocument: false,
    });
    expect(path).toBeUndefined();
    expect(compile("'$$CURRENT.a.b'").path?.text).toBe('a.b');
    expect(compile("{$getField: 'a'}").dependencies.needsWholeDocument).toBe(true);
  });

  it('compares under the collation', () => {
    const collator = parseCollation(document("{locale: 'en', strength: 2}"));
    const { evaluate } = compile("[{$eq: ['a', 'A']}, {$setUnion: [['a', 'A']]}, {$max: ['a', 'B']}]", {
      collator,
    });
    expect(evaluate(BsonDocument.empty)).toEqual([true, ['a'], 'B']);
  });

  it('gives each document its own allowance of work', () => {
    const { evaluate } = compile(
      "{$size: {$filter: {input: {$range: [0, '$n']}, cond: {$size: {$slice: [{$let: {vars: {}, in: '$$wide'}}, '$n']}}}}}",
      {
        variables: new Map([['wide', new Array<Value>(100_000).fill(0)]]),
      },
    );
    for (let run = 0; run < 10; run++) expect(evaluate(toDocument({ n: 300 }))).toBe(300);
  });

  it.each(['$round', '$trunc'])('gives the same %s for a double as for its exact decimal', (name) => {
    const { evaluate } = compile(
      `[{${name}: ['$double', '$place']}, {$toDouble: {${name}: ['$decimal', '$place']}}]`,
    );
    const property = fc.property(fc.integer(), fc.nat(4), (thousandths, place) => {
      const number = thousandths / 1000;
      const root = toDocument({ double: double(number), decimal: toNearestDecimal(number), place });
      const [fromDouble, fromDecimal] = evaluate(root) as Value[];
      expect(fromDouble).toEqual(fromDecimal);
    });
    fc.assert(property, { numRuns: 1000, seed: 8 });
  });

  // Large ranges are slow, and covered with the other bounds. Literals take no operands.
  const names = [...operators.keys()].filter((name) => !['$range', '$literal', '$const'].includes(name));

  it('answers any operands with a value or a coded error, the same when folded', () => {
    const runs = process.env.MONGOD_TS_LONG ? 200_000 : 1000;
    const property = fc.property(
      fc.constantFrom(...names),
      fc.array(values, { minLength: 1, maxLength: 3 }),
      (name, operands) => {
        const root = toDocument(Object.fromEntries(operands.map((operand, index) => [`f${index}`, operand])));
        const run = (specs: Value[]): string =>
          outcome(() => compileExpression(toDocument({ [name]: specs }), emptyContext).evaluate(root));
        const fromFields = run(operands.map((_, index) => `$f${index}`));
        const folded = run(operands.map((operand) => toDocument({ $literal: operand })));

        expect(folded.replace(/^error.*/, 'error')).toBe(fromFields.replace(/^error.*/, 'error'));
      },
    );
    fc.assert(property, { numRuns: runs, seed: 8 });
  });
});
