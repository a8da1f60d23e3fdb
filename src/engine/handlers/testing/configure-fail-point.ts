import { onCluster } from '../../auth/privilege.js';
import { ServerError } from '../../base/errors.js';
import { BsonDocument } from '../../bson/document.js';
import { type Field, field } from '../../bson/shape.js';
import { defineCommand } from '../command.js';
import { type FailPointMode, failPointNames } from './fail-points.js';

const namedMode = field.oneOf('off', 'alwaysOn');
const count = field.optional(field.integer(0));
const countedMode = field.shaped({ times: count, skip: count });

const mode: Field<FailPointMode> = {
  read(value, path) {
    if (typeof value === 'string')
      return { skip: 0, times: namedMode.read(value, path) === 'off' ? 0 : Infinity };
    const { times, skip } = countedMode.read(value, path);
    if ((times ?? skip) === undefined) throw new ServerError('BadValue', `${path} needs 'times' or 'skip'`);
    return { skip: skip ?? 0, times: times ?? Infinity };
  },
};

export const configureFailPoint = defineCommand({
  name: 'configureFailPoint',
  help: 'Makes commands fail on purpose, to test how a client copes.',
  testOnly: true,
  adminOnly: true,
  onSecondary: 'always',
  fields: {
    configureFailPoint: field.oneOf(...failPointNames),
    mode,
    data: field.withDefault(field.document, BsonDocument.empty),
  },
  privileges: () => [onCluster('setParameter')],
  run(request, { server }) {
    server.failPoints.configure(request.configureFailPoint, request.mode, request.data);
    return {};
  },
});
