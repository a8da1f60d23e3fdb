import { isSameName, textOf } from '../../auth/account-name.js';
import type { LoginRequest } from '../../auth/authenticator.js';
import { LoginFailure, memberLogin, resolveLogin } from '../../auth/login.js';
import type { Conversation, ConversationStep, Proof } from '../../auth/mechanisms/conversation.js';
import { ServerError } from '../../base/errors.js';
import type { CommandContext } from '../command.js';

/** The one answer to every failed login, whatever its cause. */
export function authenticationFailed(): ServerError {
  return new ServerError('AuthenticationFailed', 'Authentication failed.');
}

export function beginLogin(
  { server, client }: CommandContext,
  request: Omit<LoginRequest, 'subject'>,
): Conversation {
  client.conversation = undefined;
  return server.access.authenticator.converse({ ...request, subject: client.certificateSubject });
}

/** Takes one step. The client keeps the conversation only while there is another to take. */
export async function continueLogin(
  context: CommandContext,
  conversation: Conversation,
  payload: string,
): Promise<ConversationStep> {
  const { client, operation } = context;
  client.conversation = undefined;
  try {
    const step = await operation.waitFor(conversation.step(payload));
    if (step.proof) {
      await logIn(context, step.proof);
      logOutcome(context, conversation, undefined);
    } else client.conversation = conversation;
    return step;
  } catch (error) {
    if (!(error instanceof LoginFailure)) throw error;
    logOutcome(context, conversation, error);
    throw authenticationFailed();
  }
}

async function logIn({ server, client }: CommandContext, { user, userId, isMember }: Proof): Promise<void> {
  const login = isMember ? memberLogin : await resolveLogin(server.access.accounts, user, client, userId);
  if (client.login && !isSameName(client.login.user, login.user)) {
    throw new ServerError(
      'Unauthorized',
      `This connection is already logged in as ${textOf(client.login.user)}. Log out first.`,
    );
  }
  client.login = login;
}

function logOutcome(
  { server: { log }, client }: CommandContext,
  { mechanism, claimed }: Conversation,
  failure: LoginFailure | undefined,
): void {
  if (log.quiet && !failure) return;
  log.write({
    severity: 'I',
    component: 'accessControl',
    id: failure ? 5286307 : 5286306,
    context: `conn${client.id}`,
    message: failure ? 'Failed to authenticate' : 'Successfully authenticated',
    attributes: {
      client: client.remote,
      mechanism,
      user: claimed?.name,
      db: claimed?.db,
      error: failure?.message,
    },
  });
}
