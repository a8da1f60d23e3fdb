import { expect, test } from 'vitest';
import { Namespace } from '../../../../src/engine/base/namespace.js';
import { type Fields, toDocument } from '../../../../src/engine/bson/writer.js';
import { accessesOf } from '../../../../src/engine/execution/pipeline/aggregation.js';
import { parsePipeline } from '../../../../src/engine/execution/pipeline/parse-pipeline.js';
import { emptyContext } from '../../../../src/engine/query/context.js';

const graph = { startWith: 1, connectFromField: 'x', connectToField: 'x', as: 'x' };

test.each<[Fields, string[]]>([
  [{ $match: {} }, []],
  [{ $out: { db: 'other', coll: 'b' } }, ['other.b: insert,remove']],
  [{ $merge: 'b' }, ['db.b: update,insert']],
  [{ $merge: { into: 'b', whenMatched: 'fail' } }, ['db.b: insert']],
  [{ $merge: { into: 'b', whenNotMatched: 'discard' } }, ['db.b: update']],
  [{ $unionWith: { pipeline: [{ $documents: [] }, { $unionWith: 'b' }] } }, ['db.b: find']],
  [
    {
      $facet: {
        x: [
          {
            $lookup: {
              from: 'b',
              as: 'x',
              let: { x: 1 },
              pipeline: [{ $graphLookup: { from: 'c', ...graph } }],
            },
          },
        ],
      },
    },
    ['db.b: find', 'db.c: find'],
  ],
])('%j reaches %j beside its own collection', (stage, expected) => {
  const setting = { namespace: new Namespace('db', 'a'), context: emptyContext, containers: [] };
  const accesses = accessesOf(parsePipeline([toDocument(stage)], setting));
  expect(accesses.map(({ namespace, kinds }) => `${namespace}: ${kinds}`)).toEqual([
    'db.a: find',
    ...expected,
  ]);
});
