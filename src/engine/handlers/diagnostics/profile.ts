import { onCollection, onDatabase } from '../../auth/privilege.js';
import { ServerError } from '../../base/errors.js';
import { BsonDocument, type Value } from '../../bson/document.js';
import { double } from '../../bson/scalars.js';
import { field } from '../../bson/shape.js';
import { ensureProfileCollection, profileNamespace } from '../../execution/monitoring/profile-collection.js';
import {
  compileProfileFilter,
  type ProfileLevel,
  type ProfileSettings,
} from '../../execution/monitoring/profiler.js';
import { defineCommand } from '../command.js';

const isLevel = (level: number): level is ProfileLevel => level >= 0 && level <= 2;

function readFilter(given: Value): ProfileSettings['filter'] {
  if (given instanceof BsonDocument) return compileProfileFilter(given);
  if (given === 'unset') return undefined;
  throw new ServerError('BadValue', "The profiler's filter must be a document, or 'unset'");
}

export const profile = defineCommand({
  name: 'profile',
  help: 'Sets what is written to system.profile: 0 nothing, 1 slow operations, 2 all. -1 only reads the level.',
  fields: {
    profile: field.integer(),
    slowms: field.optional(field.integer()),
    sampleRate: field.optional(field.number),
    filter: field.optional(field.any),
  },
  privileges({ profile: level, slowms, sampleRate, filter, $db }, { server, client }) {
    const onlyReads = !isLevel(level) && [slowms, sampleRate, filter].every((each) => each === undefined);
    const toRead = onCollection(profileNamespace($db), 'find');
    return [
      onlyReads && server.access.privilegesOf(client).allows(toRead)
        ? toRead
        : onDatabase($db, 'enableProfiler'),
    ];
  },
  onSecondary: 'always',
  async run({ profile: level, slowms, sampleRate, filter, $db }, { server: { profiler, data }, operation }) {
    if (sampleRate !== undefined && !(sampleRate >= 0 && sampleRate <= 1)) {
      throw new ServerError('BadValue', "'sampleRate' must be between 0.0 and 1.0 inclusive");
    }
    const before = profiler.settingsOf($db);
    const after = {
      level: isLevel(level) ? level : before.level,
      filter: filter === undefined ? before.filter : readFilter(filter),
    };
    if (isLevel(level) && level > 0) await ensureProfileCollection(data, operation, $db);

    const reply = {
      was: before.level,
      slowms: profiler.slowMillis,
      sampleRate: double(profiler.sampleRate),
      filter: before.filter?.spec,
    };
    if (isLevel(level) || filter !== undefined) profiler.configure($db, after);
    profiler.slowMillis = slowms ?? profiler.slowMillis;
    profiler.sampleRate = sampleRate ?? profiler.sampleRate;
    return reply;
  },
});
