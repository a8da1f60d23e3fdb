import type { BsonDocument } from '../../bson/document.js';
import { field, type Parsed, ShapeParser } from '../../bson/shape.js';

const { optional } = field;

/** The faults that a test can ask for, with the `data` that each takes. */
const shapes = {
  failCommand: {
    failCommands: field.listOf(field.string),
    appName: optional(field.string),
    namespace: optional(field.string),
    blockConnection: optional(field.flag),
    blockTimeMS: field.withDefault(field.integer(0), 0),
    closeConnection: optional(field.flag),
    errorCode: optional(field.integer()),
    errorLabels: optional(field.listOf(field.string)),
    writeConcernError: optional(field.document),
  },
  failGetMoreAfterCursorCheckout: {
    errorCode: field.withDefault(field.integer(), 1),
    closeConnection: optional(field.flag),
  },
  hangInMigration: { step: field.string },
  onPrimaryTransactionalWrite: {
    failBeforeCommitExceptionCode: optional(field.integer()),
    closeConnection: field.withDefault(field.flag, true),
  },
};

export type FailPointName = keyof typeof shapes;
export type FailPointData<Name extends FailPointName> = Parsed<(typeof shapes)[Name]>;

export const failPointNames = Object.keys(shapes) as FailPointName[];

/** It lets `skip` occasions pass, and then fires `times` times. */
export interface FailPointMode {
  skip: number;
  times: number;
}

/** The fail points that are switched on. Only `configureFailPoint`, a test command, can switch one on. */
export class FailPoints {
  readonly #active = new Map<FailPointName, FailPointMode & { readonly data: unknown }>();

  get isEmpty(): boolean {
    return this.#active.size === 0;
  }

  configure(name: FailPointName, mode: FailPointMode, data: BsonDocument): void {
    if (mode.times === 0) this.#active.delete(name);
    else
      this.#active.set(name, { ...mode, data: new ShapeParser(shapes[name]).parse(data.detach(), 'data') });
  }

  /** Counts an occasion if the fail point `applies`, and returns its data if it fires. */
  reach<Name extends FailPointName>(
    name: Name,
    applies: (data: FailPointData<Name>) => boolean,
  ): FailPointData<Name> | undefined {
    const point = this.#active.get(name);
    const data = point?.data as FailPointData<Name>;
    if (!point || !applies(data) || point.skip-- > 0) return undefined;
    if (--point.times === 0) this.#active.delete(name);
    return data;
  }
}
