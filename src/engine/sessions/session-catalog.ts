import { ServerError } from '../base/errors.js';
import { limits } from '../base/limits.js';
import { type Key, keyOf } from '../bson/key.js';
import { Binary } from '../bson/scalars.js';
import type { CursorManager } from '../execution/cursors/cursor-manager.js';
import type { Operation } from '../execution/operation.js';
import { Session } from './session.js';

const sweepMillis = 60_000;

/** The sessions that one server has seen lately. A session begins when its id is first used. */
export class SessionCatalog {
  countMax: number = limits.sessionsMax;
  /** Told of each session that is ended or killed, to abort its transaction. */
  onInterrupted = (_session: Session): void => {};

  readonly #sessions = new Map<string, Session>();
  readonly #cursors: CursorManager;
  readonly #sweeper = setInterval(() => this.expireIdle(performance.now()), sweepMillis).unref();

  constructor(cursors: CursorManager) {
    this.#cursors = cursors;
  }

  get count(): number {
    return this.#sessions.size;
  }

  find(id: Binary, userName: string | undefined): Session | undefined {
    return this.#sessions.get(nameOf(id, userName));
  }

  list(): Session[] {
    return [...this.#sessions.values()];
  }

  /** Finds or begins a session, and puts off its expiry. */
  use(id: Binary, userName: string | undefined, now: number = performance.now()): Session {
    const session = this.find(id, userName) ?? this.#begin(id, userName);
    session.lastUsedAt = now;
    return session;
  }

  /** Interrupts what the sessions are doing, except for the operation that asks. They can be used again. */
  kill(sessions: readonly Session[], asker: Operation): void {
    for (const { latestOperation, holder } of sessions) {
      for (const operation of [latestOperation, holder]) if (operation !== asker) operation?.kill();
    }
    this.#release(sessions);
  }

  end(sessions: readonly Session[]): void {
    this.#release(sessions);
    for (const { id, userName, holder } of sessions) {
      if (!holder) this.#sessions.delete(nameOf(id, userName));
    }
  }

  expireIdle(now: number): void {
    const usedSince = now - limits.sessionIdleMinutesMax * 60_000;
    const idle = this.list().filter(({ lastUsedAt, holder }) => lastUsedAt < usedSince && !holder);
    const busy = this.#cursors.list().filter(({ isPinned }) => isPinned);
    const reading = new Set(busy.map(({ owner }) => owner.sessionId));
    this.end(idle.filter(({ id }) => !reading.has(keyOf(id))));
  }

  close(): void {
    clearInterval(this.#sweeper);
  }

  #begin({ bytes, subtype }: Binary, userName: string | undefined): Session {
    if (this.#sessions.size >= this.countMax) {
      const message = `Too many sessions: the limit is ${this.countMax}. End the sessions that are no longer used.`;
      throw new ServerError('TooManyLogicalSessions', message);
    }
    // The id is copied, since it lies in the buffer of a whole message.
    const session = new Session(new Binary(Buffer.from(bytes), subtype), userName);
    this.#sessions.set(nameOf(session.id, userName), session);
    return session;
  }

  #release(sessions: readonly Session[]): void {
    const owners = new Set(sessions.map(({ id, userName }) => ownerName(keyOf(id), userName)));
    this.#cursors.killWhere(({ owner }) => owners.has(ownerName(owner.sessionId, owner.userName)));
    for (const session of sessions) this.onInterrupted(session);
  }
}

function nameOf({ bytes }: Binary, userName = ''): string {
  return bytes.toString('latin1') + userName;
}

function ownerName(sessionId: Key | undefined, userName: string | undefined): string {
  return JSON.stringify([sessionId, userName]);
}
