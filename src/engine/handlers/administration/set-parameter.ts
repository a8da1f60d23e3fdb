import { onCluster } from '../../auth/privilege.js';
import { ServerError } from '../../base/errors.js';
import { field } from '../../bson/shape.js';
import { defineCommand } from '../command.js';
import { specificFields } from '../generic-arguments.js';

export const setParameter = defineCommand({
  name: 'setParameter',
  help: 'Changes server parameters: { setParameter: 1, logLevel: 2 }.',
  fields: { setParameter: field.any },
  ignoresUnknownFields: true,
  privileges: () => [onCluster('setParameter')],
  onSecondary: 'always',
  adminOnly: true,
  run(_request, { server: { parameters, log }, body }) {
    const wanted = specificFields(body);
    if (wanted.length === 0)
      throw new ServerError('InvalidOptions', 'no option found to set, use help:true to see options');
    const changes = wanted.map(([name, value]) => parameters.prepare(name, value, 'runtime'));
    const was = parameters.all.get(wanted[0][0])?.get();
    for (const change of changes) change();
    const attributes = { parameterNames: wanted.map(([name]) => name) };
    log.write({
      severity: 'I',
      component: 'command',
      id: 23435,
      message: 'Successfully set parameters',
      attributes,
    });
    return { was };
  },
});
