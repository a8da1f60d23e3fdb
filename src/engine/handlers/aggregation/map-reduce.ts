import { ServerError } from '../../base/errors.js';
import type { Field } from '../../bson/shape.js';
import { defineCommand } from '../command.js';

function refuse(): never {
  const advice = 'this server runs no JavaScript. Use an aggregation pipeline with $group.';
  throw new ServerError('CommandNotSupported', `mapReduce is not supported: ${advice}`);
}

/** The command's own name is its first field, so the refusal comes before any other is looked at. */
const refusedField: Field<never> = { read: refuse };

export const mapReduceCommand = defineCommand({
  name: 'mapReduce',
  aliases: ['mapreduce'],
  help: 'Is refused, since it needs server-side JavaScript.',
  onSecondary: 'always',
  fields: { mapReduce: refusedField },
  privileges: () => [],
  run: refuse,
});
