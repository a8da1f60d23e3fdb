import { field } from '../../../bson/shape.js';
import { toDocument } from '../../../bson/writer.js';
import { foreignNamespace, pipelineField, specificationOf } from '../arguments.js';
import { runPipeline } from '../run-pipeline.js';
import type { StageDefinition } from '../stage.js';

const options = field.shaped({
  coll: field.optional(field.string),
  pipeline: field.withDefault(pipelineField, []),
});

export const unionWith: StageDefinition = {
  parse(argument, scope, name) {
    const spec = typeof argument === 'string' ? toDocument({ coll: argument }) : argument;
    const { coll, pipeline: specs } = options.read(specificationOf(spec, name, 'FailedToParse'), name);
    const pipeline = scope.parse(specs, '$unionWith', {
      namespace: foreignNamespace(coll, specs, scope, name),
    });
    return {
      pipelines: [pipeline],
      async *run(input, execution) {
        yield* input;
        yield* runPipeline(pipeline, execution);
      },
    };
  },
};
