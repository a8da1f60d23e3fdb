// A replica set's configuration as `rs.conf()` shows it, and the rules that it must keep.
import { ServerError } from '../base/errors.js';
import { limits } from '../base/limits.js';
import { BsonDocument } from '../bson/document.js';
import { ObjectId } from '../bson/object-id.js';
import { double } from '../bson/scalars.js';
import { type Field, field, type Parsed, ShapeParser } from '../bson/shape.js';
import { documentFromEntries, type Fields, toDocument } from '../bson/writer.js';
import { forcedTerm, type MemberConfig, type ReplicaSetConfig, type SetSettings } from './protocol/config.js';

const { optional, withDefault } = field;
const int32Max = 2 ** 31 - 1;
const defaultPort = 27017;
const priorityMax = 1000;
const delaySecondsMax = 366 * 24 * 3600;

function mapOf<Item>(item: Field<Item>): Field<ReadonlyMap<string, Item>> {
  const read: Field<ReadonlyMap<string, Item>>['read'] = (value, path) => {
    const entries = field.document.read(value, path).entries();
    return new Map(entries.map(([name, each]) => [name, item.read(each, `${path}.${name}`)]));
  };
  return withDefault({ read }, new Map());
}

const memberFields = {
  _id: field.integer(0, int32Max),
  host: field.string,
  arbiterOnly: withDefault(field.flag, false),
  buildIndexes: withDefault(field.flag, true),
  hidden: withDefault(field.flag, false),
  priority: withDefault(field.number, 1),
  tags: mapOf(field.string),
  secondaryDelaySecs: withDefault(field.integer(0, delaySecondsMax), 0),
  slaveDelay: field.refused('it is now called secondaryDelaySecs'),
  votes: withDefault(field.integer(0, 1), 1),
  newlyAdded: withDefault(field.flag, false),
};

const settingsParser = new ShapeParser({
  chainingAllowed: withDefault(field.flag, true),
  heartbeatIntervalMillis: withDefault(field.integer(1, int32Max), 2000),
  heartbeatTimeoutSecs: withDefault(field.integer(1, 2_000_000), 10),
  electionTimeoutMillis: withDefault(field.integer(1, 2 ** 30), 10_000),
  catchUpTimeoutMillis: withDefault(field.integer(-1, int32Max), -1),
  catchUpTakeoverDelayMillis: field.refused(
    'a new primary stops catching up as soon as it makes no progress',
  ),
  getLastErrorModes: mapOf(mapOf(field.integer(1))),
  getLastErrorDefaults: optional(
    field.shaped({ w: optional(field.integer(1, 1)), wtimeout: optional(field.integer(0, 0)) }),
  ),
  replicaSetId: optional(field.objectId),
});

const configParser = new ShapeParser({
  _id: field.string,
  version: withDefault(field.integer(1, int32Max), 1),
  term: withDefault(field.integer(forcedTerm), forcedTerm),
  members: field.listOf(field.shaped(memberFields)),
  configsvr: withDefault(field.flag, false),
  protocolVersion: optional(field.integer(1, 1)),
  writeConcernMajorityJournalDefault: withDefault(field.flag, true),
  settings: withDefault(field.document, BsonDocument.empty),
});

/** Its `setId` is empty unless the document gives one. */
export function parseConfig(document: BsonDocument): ReplicaSetConfig {
  try {
    const parsed = configParser.parse(document, 'ReplSetConfig');
    const given = settingsParser.parse(parsed.settings, 'settings');
    const { chainingAllowed, heartbeatIntervalMillis, heartbeatTimeoutSecs } = given;
    const { electionTimeoutMillis, catchUpTimeoutMillis, getLastErrorModes: writeModes } = given;
    const timeouts = {
      heartbeatIntervalMillis,
      heartbeatTimeoutSecs,
      electionTimeoutMillis,
      catchUpTimeoutMillis,
    };
    const config = {
      name: parsed._id,
      setId: given.replicaSetId?.bytes.toString('hex') ?? '',
      version: parsed.version,
      term: parsed.term,
      members: parsed.members.map(memberOf),
      settings: { chainingAllowed, ...timeouts, writeModes },
      isConfigServer: parsed.configsvr,
      majorityNeedsJournal: parsed.writeConcernMajorityJournalDefault,
    };
    const fault = config.members.map(memberFault).find(Boolean) ?? setFault(config);
    if (fault) throw new ServerError('BadValue', fault);
    return config;
  } catch (error) {
    throw error instanceof ServerError ? new ServerError('InvalidReplicaSetConfig', error.message) : error;
  }
}

function memberOf(parsed: Parsed<typeof memberFields>): MemberConfig {
  const { _id: id, arbiterOnly, hidden, tags, votes, newlyAdded } = parsed;
  if (!parsed.buildIndexes) throw new ServerError('BadValue', 'buildIndexes: false is not supported');
  const priority = arbiterOnly && parsed.priority === 1 ? 0 : parsed.priority;
  const delaySeconds = parsed.secondaryDelaySecs;
  return {
    id,
    host: canonicalHost(parsed.host),
    arbiterOnly,
    hidden,
    priority,
    tags,
    votes,
    delaySeconds,
    newlyAdded,
  };
}

/** Only a name or an address and a port, so that a host can be put in a connection string as it is. */
function canonicalHost(host: string): string {
  const [, name, port = defaultPort] =
    /^([\w.-]+|\[[\da-f:.]+\])(?::(\d{1,5}))?$/.exec(host.trim().toLowerCase()) ?? [];
  if (name && Number(port) > 0 && Number(port) < 2 ** 16) return `${name}:${Number(port)}`;
  throw new ServerError('BadValue', `'${host}' is not a host name with an optional port`);
}

function memberFault({
  host,
  arbiterOnly,
  hidden,
  priority,
  votes,
  delaySeconds,
  tags,
}: MemberConfig): string | undefined {
  const faults: [boolean, string][] = [
    [!(priority >= 0 && priority <= priorityMax), `priority must be from 0 to ${priorityMax}`],
    [arbiterOnly && priority > 0, 'priority must be 0 for an arbiter'],
    [arbiterOnly && votes === 0, 'Arbiter must vote (cannot have 0 votes)'],
    [arbiterOnly && tags.size > 0, 'Cannot set tags on arbiters'],
    [priority > 0 && votes === 0, 'priority must be 0 when non-voting (votes:0)'],
    [priority > 0 && hidden, 'priority must be 0 when hidden=true'],
    [priority > 0 && delaySeconds > 0, 'priority must be 0 when secondaryDelaySecs is used'],
  ];
  const fault = faults.find(([applies]) => applies);
  return fault && `${fault[1]}, on ${host}`;
}

function setFault({ members, settings }: ReplicaSetConfig): string | undefined {
  const { membersMax, votingMembersMax } = limits;
  const voterCount = members.filter(({ votes }) => votes > 0).length;
  const localCount = members.filter(({ host }) => isLocalHost(host)).length;
  if (members.length === 0 || members.length > membersMax)
    return `Replica set configuration contains ${members.length} members, but must have at least 1 and no more than ${membersMax}`;
  if (voterCount > votingMembersMax)
    return `Replica set configuration contains ${voterCount} voting members, but must be at least 1 and no more than ${votingMembersMax}`;
  for (const name of ['id', 'host'] as const) {
    const values = members.map((member) => member[name]);
    const repeated = values.find((value, position) => values.indexOf(value) < position);
    if (repeated !== undefined) return `Found two member configurations with the same ${name}, ${repeated}`;
  }
  if (localCount > 0 && localCount < members.length)
    return 'Either all host names in a replica set configuration must be localhost references, or none must be';
  if (!members.some(({ priority }) => priority > 0))
    return 'Replica set configuration must contain at least one non-arbiter member with priority > 0';
  const mode = [...settings.writeModes].find(([, counts]) => !satisfiesTags(members, counts));
  return mode && `The members' tags cannot satisfy the write concern mode ${mode[0]}`;
}

function isLocalHost(host: string): boolean {
  return /^(localhost|127\.[\d.]+|\[::1\]):/.test(host);
}

/** Whether these members have, between them, so many different values of each tag. */
export function satisfiesTags(
  members: readonly MemberConfig[],
  counts: ReadonlyMap<string, number>,
): boolean {
  return [...counts].every(
    ([tag, count]) => new Set(members.flatMap(({ tags }) => tags.get(tag) ?? [])).size >= count,
  );
}

/** Users are not shown `newlyAdded`, which is not theirs to set. */
export function describeConfig(config: ReplicaSetConfig, audience: 'users' | 'members'): BsonDocument {
  return toDocument({
    _id: config.name,
    version: config.version,
    term: config.term === forcedTerm ? undefined : config.term,
    members: config.members.map((member) => ({
      _id: member.id,
      host: member.host,
      arbiterOnly: member.arbiterOnly,
      buildIndexes: true,
      hidden: member.hidden,
      priority: double(member.priority),
      tags: documentFromEntries(member.tags),
      secondaryDelaySecs: BigInt(member.delaySeconds),
      votes: member.votes,
      newlyAdded: (audience === 'members' && member.newlyAdded) || undefined,
    })),
    configsvr: config.isConfigServer || undefined,
    protocolVersion: 1n,
    writeConcernMajorityJournalDefault: config.majorityNeedsJournal,
    settings: {
      ...describeSettings(config.settings),
      replicaSetId: new ObjectId(Buffer.from(config.setId, 'hex')),
    },
  });
}

function describeSettings({ writeModes, ...plain }: SetSettings): Fields {
  const modes = [...writeModes].map(([name, counts]) => [name, documentFromEntries(counts)] as const);
  return {
    ...plain,
    getLastErrorModes: documentFromEntries(modes),
    getLastErrorDefaults: { w: 1, wtimeout: 0 },
  };
}
