import { ServerError } from '../../../base/errors.js';
import { limits } from '../../../base/limits.js';
import { BsonDocument, isArray, type Value } from '../../../bson/document.js';
import { type Numeric, toNumber } from '../../../bson/numbers.js';
import type { FieldPath } from '../../../bson/path.js';
import { double } from '../../../bson/scalars.js';
import { expectDocument, expectNumber, expectString, isTruthy } from '../../../query/expression/values.js';
import { parseFieldPath } from '../../../query/field-path.js';
import { metadataOf } from '../../../query/metadata.js';
import { planRead } from '../../read/read.js';
import { constantOf, readOptions, specificationOf } from '../arguments.js';
import { mapDocuments } from '../batches.js';
import { setPath } from '../set-path.js';
import type { Stage, StageDefinition } from '../stage.js';
import { compileStageFilter } from './match.js';

const typeMismatch = 14;

export const geoNear: StageDefinition = {
  position: 'first',
  misplacedCode: 40603,
  onlySelects: true,
  parse(argument, { context, containers }, name) {
    const spec = isArray(argument) ? BsonDocument.empty : specificationOf(argument, name, 10065);
    const options = readOptions(spec, name, 'BadValue', {
      near: (value) => constantOf(value, context, 5860402, "$geoNear's near"),
      key: parseKey,
      spherical: isTruthy,
      query: (value) => compileStageFilter(expectDocument(value, typeMismatch, "$geoNear's query"), context),
      minDistance: (value) => constantOf(value, context, 7555701, "$geoNear's minDistance"),
      maxDistance: (value) => constantOf(value, context, 7555702, "$geoNear's maxDistance"),
      distanceMultiplier: (value) => distanceOf(value, 'distanceMultiplier'),
      distanceField: (value) => outputPathOf(value, 16606, 'distanceField'),
      includeLocs: (value) => outputPathOf(value, 16607, 'includeLocs'),
    });
    const { near: point, key, spherical = false, query: filter, distanceField, includeLocs } = options;
    if (point === undefined) throw new ServerError(5860400, "$geoNear requires a 'near' argument");
    if (containers.at(-1) === '$rankFusion' && (distanceField || includeLocs)) {
      throw new ServerError(9191103, '$geoNear must not add fields within a $rankFusion stage');
    }
    return {
      metadataGiven: ['geoNearDistance', 'geoNearPoint'],
      // Values are checked only now, since inside a `$lookup` they may come from variables.
      read({ namespace, collection }, { data, operation }, hint) {
        if (!isArray(point) && !(point instanceof BsonDocument)) {
          throw new ServerError(5860401, "$geoNear's near must be a GeoJSON point or a pair of coordinates");
        }
        const [minDistance, maxDistance] = (['minDistance', 'maxDistance'] as const).map((option) =>
          options[option] === undefined ? undefined : distanceOf(options[option], option),
        );
        if (!collection)
          throw new ServerError(
            'NamespaceNotFound',
            `$geoNear needs an index, but ${namespace} does not exist`,
          );
        const near = { point, key, spherical, minDistance, maxDistance };
        return planRead(data, operation, { namespace, context, filter, hint, near });
      },
      run: addingFields(distanceField, includeLocs, options.distanceMultiplier ?? 1),
    };
  },
};

function addingFields(
  distancePath: FieldPath | undefined,
  pointPath: FieldPath | undefined,
  multiplier: number,
): Stage['run'] {
  return (input, { operation }) =>
    mapDocuments(input, operation, (document) => {
      const { geoNearDistance, geoNearPoint } = metadataOf(document) ?? {};
      const distance = double(toNumber(geoNearDistance as Numeric) * multiplier);
      const measured = distancePath ? setPath(document, distancePath, distance) : document;
      return pointPath ? setPath(measured, pointPath, geoNearPoint) : measured;
    });
}

function distanceOf(value: Value, option: string): number {
  const distance = toNumber(expectNumber(value, typeMismatch, `$geoNear's ${option}`));
  if (distance >= 0) return distance;
  throw new ServerError('BadValue', `$geoNear's ${option} must not be negative or NaN`);
}

function parseKey(value: Value): string {
  if (value === '') throw new ServerError('BadValue', "$geoNear's key cannot be the empty string");
  const { text, parts } = parseFieldPath(expectString(value, typeMismatch, "$geoNear's key"));
  if (parts.length > limits.storedNestingMax)
    throw new ServerError(5729100, "$geoNear's key is nested too deeply");
  return text;
}

function outputPathOf(value: Value, code: number, option: string): FieldPath {
  const path = parseFieldPath(expectString(value, code, `$geoNear's ${option}`));
  if (path.parts.length < limits.nestingMax) return path;
  throw new ServerError(5984700, `$geoNear's ${option} is nested too deeply`);
}
