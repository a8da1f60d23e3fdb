import { ServerError } from '../../base/errors.js';
import { field } from '../../bson/shape.js';
import type { Participant } from '../../sessions/participant.js';
import type { Session } from '../../sessions/session.js';
import { type Command, type CommandContext, defineCommand } from '../command.js';
import type { GenericArguments } from '../generic-arguments.js';

type Ending = (
  participant: Participant,
  session: Session,
  txnNumber: bigint,
  context: CommandContext,
) => unknown;

function defineEnding(name: string, help: string, end: Ending): Command {
  return defineCommand({
    name,
    help,
    onSecondary: 'never',
    adminOnly: true,
    inTransaction: true,
    writeConcern: true,
    stableApi: true,
    // A driver hands back the token that a router gave it. A member has the outcome in its own table.
    fields: { [name]: field.any, recoveryToken: field.optional(field.document) },
    privileges: () => [],
    async run({ lsid, txnNumber }: GenericArguments, context) {
      const { server, client } = context;
      if (!server.participant || !lsid || txnNumber === undefined) {
        throw new ServerError('CommandFailed', `${name} must be run within a transaction`);
      }
      await end(server.participant, server.sessions.use(lsid.id, client.userName), txnNumber, context);
      return {};
    },
  });
}

export const commitTransaction = defineEnding(
  'commitTransaction',
  "Makes all of a transaction's writes visible at once.",
  (participant, session, txnNumber, { operation }) => participant.commit(session, txnNumber, operation),
);

export const abortTransaction = defineEnding(
  'abortTransaction',
  "Discards a transaction's writes.",
  (participant, session, txnNumber) =>
    participant.transactions.abort(participant.resume(session, txnNumber), 'its client asked for that'),
);

export function endsTransaction(command: Command): boolean {
  return command === commitTransaction || command === abortTransaction;
}
