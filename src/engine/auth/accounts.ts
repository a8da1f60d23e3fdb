import type { BsonDocument } from '../bson/document.js';
import type { Operation } from '../execution/operation.js';
import { type Account, wellFormedAccounts } from './account.js';
import { type AccountKind, type AccountName, idOf, isSameName } from './account-name.js';
import type { AccountStore, AccountWrite } from './account-store.js';
import { RoleGraph } from './role-graph.js';
import { Turns } from './turns.js';

/** The users and roles of a server. */
export class Accounts {
  #store: AccountStore;
  #isWatching = false;
  #generation = 0;
  #roles: RoleGraph | undefined;
  #hasBeenUsed = false;
  readonly #turns = new Turns();

  constructor(store: AccountStore) {
    this.#store = store;
  }

  /** Grows with every change. What was worked out under an earlier generation must be worked out again. */
  get generation(): number {
    return this.#generation;
  }

  /** For a server whose accounts are not in its own storage. */
  keepIn(store: AccountStore): void {
    this.#store = store;
    this.#isWatching = false;
    this.invalidate();
  }

  /** For a change that the store cannot see, such as a rollback. */
  invalidate(): void {
    this.#generation++;
    this.#roles = undefined;
  }

  async hasBeenUsed(): Promise<boolean> {
    if (!this.#hasBeenUsed && (await this.#store.hasBeenUsed())) this.#hasBeenUsed = true;
    return this.#hasBeenUsed;
  }

  /** The stored document, well formed or not. */
  document(kind: AccountKind, name: AccountName): Promise<BsonDocument | undefined> {
    return this.#watched().find(kind, idOf(name));
  }

  async find(kind: AccountKind, name: AccountName): Promise<Account | undefined> {
    const document = await this.document(kind, name);
    // Whoever has logged in could remove every trace from the store, and must not reopen the exception so.
    if (document) this.#hasBeenUsed = true;
    return wellFormedAccounts(kind, document ? [document] : []).find((account) => isSameName(account, name));
  }

  async list(kind: AccountKind): Promise<Account[]> {
    return wellFormedAccounts(kind, await this.#watched().list(kind));
  }

  async roles(): Promise<RoleGraph> {
    if (this.#roles) return this.#roles;
    const generation = this.#generation;
    const roles = new RoleGraph(await this.list('role'));
    if (generation === this.#generation) this.#roles = roles;
    return roles;
  }

  /** Lets `plan` read and decide while no other command changes an account, then makes its writes. */
  change(operation: Operation, plan: () => Promise<readonly AccountWrite[]>): Promise<void> {
    return this.#turns.take(operation, async () => {
      const writes = await plan();
      await this.#watched()
        .write(writes, operation)
        .finally(() => this.invalidate());
    });
  }

  /** A server that never reads an account does not pay for watching every write. */
  #watched(): AccountStore {
    if (!this.#isWatching) this.#store.watch(() => this.invalidate());
    this.#isWatching = true;
    return this.#store;
  }
}
