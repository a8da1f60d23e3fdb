import { ServerError } from '../../../base/errors.js';
import { describeValue } from '../../../bson/describe.js';
import type { Value } from '../../../bson/document.js';
import { type Fields, toDocument } from '../../../bson/writer.js';
import { exactInt64 } from '../../../query/numeric/integers.js';
import type { DocumentStream } from '../../document-stream.js';
import type { Slice, Stage, StageDefinition } from '../stage.js';

export const skip: StageDefinition = {
  onlySelects: true,
  parse: (argument, _scope, name) => sliceStage({ skip: countOf(argument, name, 5107200), limit: undefined }),
};

export const limit: StageDefinition = {
  onlySelects: true,
  parse(argument, _scope, name) {
    const count = countOf(argument, name, 5107201);
    if (count === 0) throw new ServerError(15958, 'the limit must be positive');
    return sliceStage({ skip: 0, limit: count });
  },
};

function countOf(argument: Value, name: string, code: number): number {
  const count = exactInt64(argument);
  if (count !== undefined && count >= 0n) return Math.min(Number(count), Number.MAX_SAFE_INTEGER);
  const message = `invalid argument to ${name} stage: expected a non-negative whole number`;
  throw new ServerError(code, `${message}, but found ${describeValue(argument)}`);
}

function sliceStage(slice: Slice): Stage {
  return {
    role: { kind: 'slice', ...slice },
    description: toDocument(describeSlice(slice)),
    absorb(next) {
      const joined = joinSlices(slice, next);
      return joined && sliceStage(joined);
    },
    run: (input) => sliceDocuments(input, slice),
  };
}

function describeSlice({ skip, limit }: Slice): Fields {
  return {
    $skip: skip > 0 || limit === undefined ? BigInt(skip) : undefined,
    $limit: limit === undefined ? undefined : BigInt(limit),
  };
}

/** Undefined unless `next` is a slice that leaves something, since a limit of zero means none to a read. */
export function joinSlices(first: Slice, { role }: Stage): Slice | undefined {
  if (role?.kind !== 'slice') return undefined;
  const limit = Math.min((first.limit ?? Infinity) - role.skip, role.limit ?? Infinity);
  if (limit <= 0) return undefined;
  return { skip: first.skip + role.skip, limit: limit === Infinity ? undefined : limit };
}

export async function* sliceDocuments(
  input: DocumentStream,
  { skip, limit = Infinity }: Slice,
): DocumentStream {
  let seen = 0;
  for await (const batch of input) {
    if (seen + batch.length > skip) yield batch.slice(Math.max(0, skip - seen), skip + limit - seen);
    seen += batch.length;
    if (seen >= skip + limit) return;
  }
}
