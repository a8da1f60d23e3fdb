import { onCluster } from '../../auth/privilege.js';
import { ServerError } from '../../base/errors.js';
import { field } from '../../bson/shape.js';
import { defineCommand } from '../command.js';
import { replicaSetOf, replicaSetTraits } from './replica-set-command.js';

const freezeSecondsDefault = 60;
const catchUpSecondsDefault = 10;

export const replSetStepDown = defineCommand({
  name: 'replSetStepDown',
  help: 'Hands the primary role to a secondary that has caught up, and does not stand again for so many seconds.',
  ...replicaSetTraits,
  fields: {
    replSetStepDown: field.integer(0),
    secondaryCatchUpPeriodSecs: field.optional(field.integer(0)),
    force: field.withDefault(field.flag, false),
  },
  privileges: () => [onCluster('replSetStateChange')],
  async run({ replSetStepDown: given, secondaryCatchUpPeriodSecs, force }, context) {
    const set = replicaSetOf(context);
    const freezeSeconds = given || freezeSecondsDefault;
    const catchUpSeconds = secondaryCatchUpPeriodSecs ?? (force ? 0 : catchUpSecondsDefault);
    if (freezeSeconds < catchUpSeconds)
      throw new ServerError('BadValue', 'stepdown period must be longer than secondaryCatchUpPeriodSecs');
    const { stepDown } = await import('../../replication/step-down.js');
    await stepDown(set, context.operation, {
      freezeMillis: freezeSeconds * 1000,
      catchUpMillis: catchUpSeconds * 1000,
      force,
    });
    return {};
  },
});
