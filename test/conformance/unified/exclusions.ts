/** Tests that apply to this server and are not run. Each pattern is matched against `folder/file: description`. */
export const exclusions: readonly { reason: string; tests: RegExp }[] = [
  {
    reason: "The command testVersion2 exists only in MongoDB's own test builds.",
    tests: /^versioned-api\/test-commands-strict-mode:/,
  },
  {
    reason: 'They read from a secondary, and the set has one member.',
    tests:
      /^transactions\/(run-command: .* secondary read preference in client option|transaction-options: readPreference inherited from client)/,
  },

  // The rest ask for something that the Node.js driver does not do, whatever the server.
  {
    reason: 'It leaves out bypassDocumentValidation when that is false.',
    tests: /^crud\/bypassDocumentValidation: (Aggregate|BulkWrite|FindOneAnd\w+|InsertMany) /,
  },
  {
    reason: 'It replaces a null _id with a new ObjectId before it sends an insert.',
    tests: /^crud\/create-null-ids: .* via (insertOne|insertMany|bulkWrite|clientBulkWrite)$/,
  },
  {
    reason: 'It reports a partial result of zeros, where none is expected.',
    tests: /^crud\/client-bulkWrite-partialResults: partialResult is unset/,
  },
  {
    reason: 'It lists the id of a document whose insert failed.',
    tests: /^retryable-writes\/bulkWrite: First insertOne is never committed/,
  },
  {
    reason: 'It drops the write concern of a client bulkWrite in a transaction, and raises no error.',
    tests: /^transactions\/client-bulkWrite: .* with writeConcern in a transaction/,
  },
  { reason: 'It has no deleteByName or renameByName.', tests: /^gridfs\/(delete|rename)ByName:/ },
  {
    reason: 'It does not notice that the last chunk of a file is missing.',
    tests: /^gridfs\/download: download when final chunk is missing/,
  },
];
