import type { AccountName } from '../account-name.js';

/** Who a client has proved to be. */
export interface Proof {
  readonly user: AccountName;
  /** Of the stored user whose credentials were checked, if any were. */
  readonly userId?: string;
  /** It has proved to be a member of the cluster. */
  readonly isMember?: boolean;
}

export interface ConversationStep {
  readonly payload: string;
  /** Ends the conversation. */
  readonly proof?: Proof;
}

/** The server's side of one login. A step throws `LoginFailure` to refuse it. */
export interface Conversation {
  readonly mechanism: string;
  /** Who the client claims to be, once it has said. */
  readonly claimed: AccountName | undefined;
  step(payload: string): Promise<ConversationStep>;
}
