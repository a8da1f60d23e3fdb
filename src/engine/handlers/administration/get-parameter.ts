import { onCluster } from '../../auth/privilege.js';
import { ServerError } from '../../base/errors.js';
import { BsonDocument } from '../../bson/document.js';
import { field } from '../../bson/shape.js';
import { documentFromEntries, type Writable } from '../../bson/writer.js';
import { defineCommand } from '../command.js';
import type { Parameter } from '../parameters.js';

const selection = field.shaped({
  showDetails: field.withDefault(field.flag, false),
  allParameters: field.withDefault(field.flag, false),
  setAt: field.optional(field.oneOf('startup', 'runtime')),
});

function settable({ accepts, startupOnly }: Parameter): Record<'startup' | 'runtime', boolean> {
  return { startup: accepts !== undefined, runtime: accepts !== undefined && !startupOnly };
}

function withDetails(parameter: Parameter): Writable {
  const { startup, runtime } = settable(parameter);
  return { value: parameter.get(), settableAtRuntime: runtime, settableAtStartup: startup };
}

export const getParameter = defineCommand({
  name: 'getParameter',
  help: "Reads server parameters: { getParameter: 1, logLevel: 1 }, or { getParameter: '*' } for all.",
  fields: { getParameter: field.any },
  ignoresUnknownFields: true,
  privileges: () => [onCluster('getParameter')],
  onSecondary: 'always',
  adminOnly: true,
  run({ getParameter: argument }, { server, body }) {
    const options = selection.read(
      argument instanceof BsonDocument ? argument : BsonDocument.empty,
      'getParameter',
    );
    const all = argument === '*' || options.allParameters;
    const chosen = [...server.parameters.all].filter(
      ([name, parameter]) =>
        (all || body.has(name)) && (!options.setAt || settable(parameter)[options.setAt]),
    );
    if (chosen.length === 0) throw new ServerError('InvalidOptions', 'no option found to get');
    return documentFromEntries(
      chosen.map(([name, parameter]) => [
        name,
        options.showDetails ? withDetails(parameter) : parameter.get(),
      ]),
    );
  },
});
