import { ServerError } from '../base/errors.js';
import type { Namespace } from '../base/namespace.js';
import { type Field, field } from '../bson/shape.js';
import { type Action, actions as knownActions, type Requirement } from './privilege.js';
import { covers, databaseOf, type Resource, resourceField } from './resource.js';

/** A stored role may name actions of another MongoDB release. They are kept, and allow nothing. */
export type Privilege = { readonly resource: Resource; readonly actions: readonly string[] };

export const storedPrivileges: Field<Privilege[]> = field.listOf(
  field.shaped({ resource: resourceField, actions: field.listOf(field.string) }),
);

/** The privileges that a command gives, where an unknown action is a mistake. */
export const givenPrivileges: Field<Privilege[]> = {
  read(value, path) {
    const privileges = storedPrivileges.read(value, path);
    const unknown = privileges
      .flatMap(({ actions }) => actions)
      .find((name) => !knownActions.includes(name as Action));
    if (unknown !== undefined) throw new ServerError('BadValue', `Unrecognized action: ${unknown}`);
    return privileges;
  },
};

interface Entry {
  readonly resource: Resource;
  readonly actions: Set<string>;
}

/** Privileges, merged by resource. */
export class PrivilegeSet {
  static readonly none: PrivilegeSet = new PrivilegeSet([]);
  static readonly all: PrivilegeSet = new PrivilegeSet([
    { resource: { anyResource: true }, actions: ['anyAction'] },
  ]);

  readonly #entries: readonly Entry[];

  constructor(granted: readonly Privilege[], revoked: readonly Privilege[] = []) {
    const byResource = new Map<string, Entry>();
    for (const { resource, actions } of granted) {
      const key = JSON.stringify(resource);
      const entry = byResource.get(key) ?? { resource, actions: new Set() };
      byResource.set(key, entry);
      for (const action of actions) entry.actions.add(action);
    }
    for (const { resource, actions } of revoked) {
      for (const action of actions) byResource.get(JSON.stringify(resource))?.actions.delete(action);
    }
    this.#entries = [...byResource.values()].filter(({ actions }) => actions.size > 0);
  }

  /** Each action may come from a different resource. */
  allows({ target, actions: needed }: Requirement): boolean {
    return needed.every((action) =>
      this.#entries.some(
        ({ resource, actions }) =>
          (actions.has(action) || actions.has('anyAction')) && covers(resource, target),
      ),
    );
  }

  /** Whether anything at all is allowed in a database, which may then be listed. */
  reachesDatabase(database: string): boolean {
    const isInternal = database === 'local' || database === 'config';
    return this.#entries.some(({ resource }) => {
      if (!('db' in resource)) return 'anyResource' in resource;
      return databaseOf(resource) === undefined ? !isInternal : resource.db === database;
    });
  }

  reachesCollection(namespace: Namespace): boolean {
    return this.#entries.some(({ resource }) => covers(resource, { kind: 'collection', namespace }));
  }

  list(): Privilege[] {
    return this.#entries.map(({ resource, actions }) => ({ resource, actions: [...actions].sort() }));
  }
}
