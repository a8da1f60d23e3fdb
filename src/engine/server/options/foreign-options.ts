/** mongod's settings that tune what this server does not have. They are accepted, each with a warning. */
const ineffective: readonly {
  readonly keys: RegExp;
  readonly flags: readonly string[];
  readonly reason: string;
}[] = [
  {
    keys: /^storage\.(wiredTiger|mmapv1|inMemory)\./,
    flags: [
      'wiredTigerCollectionBlockCompressor',
      'wiredTigerJournalCompressor',
      'wiredTigerIndexPrefixCompression',
      'wiredTigerDirectoryForIndexes',
      'wiredTigerEngineConfigString',
      'inMemorySizeGB',
      'smallfiles',
      'noprealloc',
      'nssize',
    ],
    reason: "it tunes one of MongoDB's storage engines",
  },
  { keys: /^storage\.directoryPerDB$/, flags: ['directoryperdb'], reason: 'all databases share one file' },
  { keys: /^processManagement\.timeZoneInfo$/, flags: ['timeZoneInfo'], reason: 'time zones come from Node' },
  { keys: /^systemLog\.timeStampFormat$/, flags: ['timeStampFormat'], reason: 'log times are always in UTC' },
  { keys: /^net\.wireObjectCheck$/, flags: ['objcheck', 'noobjcheck'], reason: 'every message is validated' },
  {
    keys: /^security\.javascriptEnabled$/,
    flags: ['noscripting'],
    reason: 'there is no server-side JavaScript',
  },
  {
    keys: /^cloud\.monitoring\./,
    flags: ['enableFreeMonitoring', 'nohttpinterface'],
    reason: 'that service does not exist here',
  },
];

export const ineffectiveFlags: readonly string[] = ineffective.flatMap(({ flags }) => flags);

/** Those of `ineffectiveFlags` that take a value. */
export function takesValue(flag: string): boolean {
  return /(Compressor|Compression|String|GB|nssize|Info|Format|Monitoring)$/.test(flag);
}

/** The warning for a key or flag that has no effect here, or undefined for any other. */
export function noEffectWarning(name: string): string | undefined {
  const reason = ineffective.find(({ keys, flags }) => keys.test(name) || flags.includes(name))?.reason;
  return reason && `${name} has no effect: ${reason}.`;
}

/** The engine of ours that stands in for each of MongoDB's. */
export const engineSubstitutes: ReadonlyMap<string, string> = new Map([
  ['wiredTiger', 'sqlite'],
  ['mmapv1', 'sqlite'],
  ['ephemeralForTest', 'inMemory'],
]);
