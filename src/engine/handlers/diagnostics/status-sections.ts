import { readFileSync } from 'node:fs';
import { Timestamp } from '../../bson/scalars.js';
import type { Fields } from '../../bson/writer.js';
import type { Operation } from '../../execution/operation.js';
import type { StorageTimestamps } from '../../storage/storage-engine.js';
import type { ServerServices } from '../services.js';

function asLongs(counters: Readonly<Record<string, number>>): Fields {
  return Object.fromEntries(
    Object.entries(counters).map(([name, count]) => [name, BigInt(Math.round(count))]),
  );
}

/** Each is absent until there is one, as they all are on a standalone. */
function describeTimestamps({
  allCommitted,
  durable,
  stable,
  oldest,
  lastCheckpoint,
  recovery,
}: StorageTimestamps): Fields {
  const known = Object.entries({ allCommitted, durable, stable, oldest, lastCheckpoint, recovery });
  return Object.fromEntries(
    known.map(([name, time]) => [name, time === undefined ? time : Timestamp.fromBigInt(time)]),
  );
}

function virtualMegabytes(): number | undefined {
  if (process.platform !== 'linux') return undefined;
  const kilobytes = /^VmSize:\s*(\d+)/m.exec(readFileSync('/proc/self/status', 'latin1'))?.[1];
  return kilobytes === undefined ? undefined : Math.round(Number(kilobytes) / 1024);
}

/** The running commands of the given kinds. */
function running({ clients }: ServerServices, kinds: readonly string[]): Operation[] {
  return [...clients].flatMap(({ active }) => (active && kinds.includes(active.op) ? active.operation : []));
}

function readersAndWriters(server: ServerServices, areWaiting: boolean): Fields {
  const count = (kinds: string[]): number =>
    running(server, kinds).filter(({ isWaiting }) => isWaiting === areWaiting).length;
  const readers = count(areWaiting ? ['query'] : ['query', 'getmore']);
  const writers = count(['insert', 'update', 'remove']);
  return { total: readers + writers, readers, writers };
}

/** Every figure here is measured. What this server has no counterpart of, such as lock counts, is absent. */
export const statusSections: Readonly<Record<string, (server: ServerServices) => Fields>> = {
  asserts: ({ traffic }) => ({ regular: traffic.errors.internal, user: traffic.errors.user }),

  /** Where mongostat looks for the checkpoints of an engine other than WiredTiger. */
  backgroundFlushing: ({ data }) => ({ flushes: data.storage.statistics().checkpoints }),

  connections: (server) => ({
    current: server.clients.size,
    available: server.identity.connectionsMax - server.clients.size,
    ...server.traffic.connections,
    active: [...server.clients].filter(({ active }) => active).length,
  }),

  extra_info() {
    const usage = process.resourceUsage();
    return asLongs({
      user_time_us: usage.userCPUTime,
      system_time_us: usage.systemCPUTime,
      maximum_resident_set_kb: usage.maxRSS,
      input_blocks: usage.fsRead,
      output_blocks: usage.fsWrite,
      page_reclaims: usage.minorPageFault,
      page_faults: usage.majorPageFault,
      voluntary_context_switches: usage.voluntaryContextSwitches,
      involuntary_context_switches: usage.involuntaryContextSwitches,
    });
  },

  globalLock: (server) => ({
    totalTime: BigInt(Math.round((performance.now() - server.identity.startedAt) * 1000)),
    // Nothing waits for a lock here. An operation queues for the cache, a transaction, fsyncLock or its concern.
    currentQueue: readersAndWriters(server, true),
    activeClients: readersAndWriters(server, false),
  }),

  mem: () => ({
    resident: Math.round(process.memoryUsage.rss() / 2 ** 20),
    virtual: virtualMegabytes(),
    supported: true,
  }),

  metrics: ({ traffic, data }) => ({
    commands: {
      '<UNKNOWN>': BigInt(traffic.unknownCommands),
      ...Object.fromEntries([...traffic.commands].map(([name, counts]) => [name, asLongs(counts)])),
    },
    cursor: data.cursors.statistics(),
    document: asLongs(traffic.documents),
    operation: asLongs({ writeConflicts: traffic.writeConflicts }),
    ttl: asLongs({ deletedDocuments: data.expiry.deletedDocuments, passes: data.expiry.passes }),
    queryExecutor: asLongs({ scanned: traffic.scanned.keys, scannedObjects: traffic.scanned.documents }),
  }),

  network: ({ traffic }) => asLongs(traffic.network),

  opcounters: ({ traffic }) => asLongs(traffic.operations),

  opLatencies: ({ traffic }) =>
    Object.fromEntries(
      Object.entries(traffic.latencies).map(([name, { micros, count }]) => [
        name,
        asLongs({ latency: micros, ops: count }),
      ]),
    ),

  storageEngine({ data: { storage, catalog }, identity }) {
    const { details, damagedTables, ...figures } = storage.statistics();
    const damaged = catalog
      .collections()
      .filter(({ records, indexes }) =>
        [records, ...indexes.map(({ table }) => table)].some(({ id }) => damagedTables.includes(id)),
      );
    return {
      name: storage.name,
      persistent: storage.persistent,
      journaled: storage.journaled,
      dbpath: identity.dbpath,
      ...asLongs(figures),
      damagedNamespaces: damaged.map(({ namespace }) => namespace.text),
      timestamps: describeTimestamps(storage.timestamps),
      details,
    };
  },
};
