import { ServerError } from '../../../base/errors.js';
import { Namespace } from '../../../base/namespace.js';
import { type BsonDocument, isArray, typeNameOf } from '../../../bson/document.js';
import type { FieldPath } from '../../../bson/path.js';
import { type Field, field } from '../../../bson/shape.js';
import { documentFromEntries, toDocument } from '../../../bson/writer.js';
import type { QueryContext } from '../../../query/context.js';
import { expectString } from '../../../query/expression/values.js';
import { parseFieldPath } from '../../../query/field-path.js';
import { pipelineField, specificationOf } from '../arguments.js';
import { type BindVariables, compileLet } from '../let-variables.js';
import { type Merging, mergeInto, requireUniqueIndex, type WhenMatched } from '../merging.js';
import { checkOutputTarget } from '../output-target.js';
import type { AccessKind, StageDefinition } from '../stage.js';

const { optional, withDefault } = field;

const qualifiedName = field.shaped({ db: optional(field.string), coll: optional(field.string) });

const into: Field<{ db?: string | undefined; coll: string }> = {
  read(value, path) {
    if (value === '') throw new ServerError(5786800, `${path} cannot be an empty string`);
    if (typeof value === 'string') return { coll: value };
    const { db, coll } = qualifiedName.read(specificationOf(value, path, 51178), path);
    if (coll) return { db, coll };
    throw new ServerError(5786801, `${path} must name a collection in 'coll'`);
  },
};

const on: Field<FieldPath[] | undefined> = {
  read(value, path) {
    if (typeof value !== 'string' && !isArray(value)) {
      throw new ServerError(
        51186,
        `${path} must be a string or an array of strings, but found ${typeNameOf(value)}`,
      );
    }
    const texts = [value].flat().map((item) => expectString(item, 51134, `Each item of ${path}`));
    if (texts.length === 0) throw new ServerError(51187, `${path} must name at least one field`);
    if (new Set(texts).size < texts.length) throw new ServerError(31465, `${path} names a field twice`);
    return texts.map(parseFieldPath);
  },
  absent: { value: undefined },
};

const matchedModes = field.oneOf('merge', 'replace', 'keepExisting', 'fail');

const whenMatched: Field<WhenMatched> = {
  read(value, path) {
    if (typeof value === 'string') return matchedModes.read(value, path);
    if (isArray(value)) return pipelineField.read(value, path);
    throw new ServerError(51191, `${path} must be a string or an array, but found ${typeNameOf(value)}`);
  },
  absent: { value: 'merge' },
};

const options = field.shaped({
  into,
  on,
  let: optional(field.document),
  whenMatched,
  whenNotMatched: withDefault(field.oneOf('insert', 'discard', 'fail'), 'insert'),
});

export const merge: StageDefinition = {
  position: 'last',
  parse(argument, { namespace: { database }, context }, name) {
    if (argument === '') throw new ServerError('InvalidNamespace', '$merge needs the name of a collection');
    const spec =
      typeof argument === 'string'
        ? toDocument({ into: argument })
        : specificationOf(argument, name, 'TypeMismatch');
    const request = options.read(spec, name);
    const { whenMatched, whenNotMatched } = request;
    const namespace = Namespace.checked(request.into.db || database, request.into.coll);
    checkOutputTarget(namespace, name, { system: 31319, reserved: 31320 });
    if ((whenMatched === 'keepExisting' || whenMatched === 'fail') && whenNotMatched !== 'insert') {
      throw new ServerError(
        51181,
        `whenMatched: '${whenMatched}' cannot be combined with whenNotMatched: '${whenNotMatched}'`,
      );
    }
    const merging: Merging = {
      namespace,
      on: request.on ?? [parseFieldPath('_id')],
      whenMatched,
      whenNotMatched,
      bind: parseVariables(request.let, whenMatched, context),
    };
    const kinds: AccessKind[] = whenMatched === 'fail' ? [] : ['update'];
    return {
      accesses: [{ namespace, kinds: whenNotMatched === 'insert' ? [...kinds, 'insert'] : kinds }],
      check: (execution) => void requireUniqueIndex(merging, execution),
      async *run(input, execution) {
        await mergeInto(merging, input, execution);
        yield* [];
      },
    };
  },
};

/** A pipeline always has the incoming document as `$$new`. */
function parseVariables(
  spec: BsonDocument | undefined,
  whenMatched: WhenMatched,
  context: QueryContext,
): BindVariables {
  if (typeof whenMatched === 'string') {
    if (spec) throw new ServerError(51199, `'let' cannot be used with whenMatched: '${whenMatched}'`);
    return () => context;
  }
  const given = spec?.get('new');
  if (given !== undefined && given !== '$$ROOT') {
    throw new ServerError(51273, "'let' may not define the reserved variable 'new' as anything but '$$ROOT'");
  }
  return compileLet(documentFromEntries([...(spec?.entries() ?? []), ['new', '$$ROOT']]), context);
}
