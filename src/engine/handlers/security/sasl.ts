import type { Conversation } from '../../auth/mechanisms/conversation.js';
import { ServerError } from '../../base/errors.js';
import { limits } from '../../base/limits.js';
import { Binary } from '../../bson/scalars.js';
import { type Field, field, wrongType } from '../../bson/shape.js';
import type { Fields } from '../../bson/writer.js';
import { type CommandContext, defineCommand } from '../command.js';
import { beginLogin, continueLogin } from './logging-in.js';

const { optional } = field;

/** A connection has one conversation at a time. */
const conversationId = 1;

interface Payload {
  readonly text: string;
  /** It came as base64 in a string, and is answered so. */
  readonly isEncoded: boolean;
}

const payload: Field<Payload> = {
  read(value, path) {
    const bytes =
      typeof value === 'string' ? Buffer.from(value, 'base64') : value instanceof Binary && value.bytes;
    if (!bytes) throw wrongType(path, value, "types '[binData, string]'");
    if (bytes.length > limits.preAuthMessageBytesMax)
      throw new ServerError('BadValue', `${path} must be at most ${limits.preAuthMessageBytesMax} bytes`);
    return { text: bytes.toString(), isEncoded: typeof value === 'string' };
  },
};

const saslTraits = {
  privileges: 'anyone',
  onSecondary: 'always',
  stableApi: true,
  secretFields: ['payload'],
} as const;

async function answer(
  context: CommandContext,
  conversation: Conversation,
  { text, isEncoded }: Payload,
): Promise<Fields> {
  const step = await continueLogin(context, conversation, text);
  const bytes = Buffer.from(step.payload);
  return {
    conversationId,
    done: step.proof !== undefined,
    payload: isEncoded ? bytes.toString('base64') : new Binary(bytes),
  };
}

export const saslStart = defineCommand({
  name: 'saslStart',
  help: 'Begins a login.',
  ...saslTraits,
  fields: {
    saslStart: field.any,
    mechanism: field.string,
    payload,
    // A login always brings the user's privileges with it.
    autoAuthorize: optional(field.any),
    options: optional(field.shaped({ skipEmptyExchange: optional(field.flag) })),
  },
  run: ({ mechanism, $db: db, options, payload }, context) =>
    answer(context, beginLogin(context, { mechanism, db, ...options }), payload),
});

export const saslContinue = defineCommand({
  name: 'saslContinue',
  help: 'Takes the next step of a login.',
  ...saslTraits,
  fields: { saslContinue: field.any, conversationId: field.number, payload },
  run(request, context) {
    const { conversation } = context.client;
    if (!conversation || request.conversationId !== conversationId)
      throw new ServerError('ProtocolError', 'No SASL session state found');
    return answer(context, conversation, request.payload);
  },
});
