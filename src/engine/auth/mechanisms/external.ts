// The mechanisms of `$external`, where something other than this server vouches for the user.
import { type AccountName, externalDatabase } from '../account-name.js';
import { LoginFailure } from '../login.js';
import type { Conversation, ConversationStep } from './conversation.js';

/** Checks passwords that are kept elsewhere. It throws `LoginFailure` for a wrong one. */
export type PasswordCheck = (user: string, password: string) => Promise<void>;

/** RFC 4616: one message, `ACTING-AS \0 USER \0 PASSWORD`. */
export class PlainConversation implements Conversation {
  readonly mechanism = 'PLAIN';
  claimed: AccountName | undefined;
  readonly #check: PasswordCheck;

  constructor(check: PasswordCheck) {
    this.#check = check;
  }

  async step(payload: string): Promise<ConversationStep> {
    const [actingAs, name, password, ...rest] = payload.split('\0');
    // An LDAP server takes an empty password for an anonymous bind, and reports success.
    if (!name || !password || rest.length > 0 || (actingAs || name) !== name)
      throw new LoginFailure('The PLAIN message is malformed, or its password is empty');
    this.claimed = { name, db: externalDatabase };
    await this.#check(name, password);
    return { payload: '', proof: { user: this.claimed } };
  }
}

/** The TLS handshake has done the work. The one message may repeat the certificate's subject. */
export class CertificateConversation implements Conversation {
  readonly mechanism = 'MONGODB-X509';
  readonly claimed: AccountName | undefined;
  readonly #isMember: boolean;

  constructor(subject: string | undefined, isMember: boolean) {
    this.claimed = subject ? { name: subject, db: externalDatabase } : undefined;
    this.#isMember = isMember;
  }

  async step(payload: string): Promise<ConversationStep> {
    const user = this.claimed;
    if (!user) throw new LoginFailure('The client showed no valid certificate');
    if (payload !== '' && payload !== user.name)
      throw new LoginFailure("The user is not the certificate's subject");
    return { payload: '', proof: { user, isMember: this.#isMember } };
  }
}
