import { ServerError } from '../base/errors.js';
import { nearestName } from '../base/nearest-name.js';
import type { Value } from '../bson/document.js';
import type { Field } from '../bson/shape.js';
import type { Writable } from '../bson/writer.js';

export interface Parameter<Type = unknown> {
  get(): Writable;
  /** Absent for a parameter that can only be read. */
  readonly accepts?: Field<Type>;
  set?(value: Type): void;
  readonly startupOnly?: boolean;
}

/** The knobs of `getParameter` and `setParameter`. Each is defined by the part of the server that obeys it. */
export class Parameters {
  readonly #byName = new Map<string, Parameter>();

  define<Type>(name: string, parameter: Parameter<Type>): void {
    this.#byName.set(name, parameter);
  }

  /** Defines a parameter that is simply a property of the object that obeys it. */
  bind<Name extends string, Type extends Writable>(
    name: string,
    accepts: Field<Type>,
    target: Record<Name, Type>,
    property: Name,
    options: { startupOnly?: boolean } = {},
  ): void {
    const set = (value: Type): void => {
      target[property] = value;
    };
    this.define(name, { accepts, get: () => target[property], set, ...options });
  }

  get all(): ReadonlyMap<string, Parameter> {
    return this.#byName;
  }

  /** Checks the change and returns the function that makes it, so that several can be made or none. */
  prepare(name: string, value: Value, when: 'startup' | 'runtime'): () => void {
    const parameter = this.#byName.get(name);
    if (!parameter) {
      const nearest = nearestName(name, this.#byName.keys());
      const hint = nearest ? `; did you mean ${nearest}?` : '';
      throw new ServerError('InvalidOptions', `attempted to set unrecognized parameter [${name}]${hint}`);
    }
    if (!parameter.accepts || (parameter.startupOnly && when === 'runtime')) {
      throw new ServerError('IllegalOperation', `not allowed to change [${name}] at ${when}`);
    }
    const parsed = parameter.accepts.read(value, name);
    return () => parameter.set?.(parsed);
  }
}
