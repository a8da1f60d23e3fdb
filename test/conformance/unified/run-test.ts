import { AssertionError } from 'node:assert';
import { BSON, type Document, type MongoClient, MongoServerError } from 'mongodb';
import { expect } from 'vitest';
import { driverOptions, Entities } from './entities.js';
import { expectMatch } from './match.js';
import { operationFor, type Runner } from './operations.js';
import type { CollectionData, SpecFile, SpecOperation, SpecTest } from './spec-file.js';

export async function runSpecTest(file: SpecFile, test: SpecTest, uri: string, inspector: MongoClient) {
  const entities = new Entities(uri, inspector);
  const runner: Runner = {
    entities,
    run: (operation, rethrows) => runOperation(operation, runner, rethrows),
  };
  try {
    for (const data of file.initialData ?? []) await load(inspector, data);
    await entities.create(file.createEntities);
    for (const operation of test.operations) await runner.run(operation);
    expectEvents(test, entities);
  } finally {
    await entities.close();
    await inspector.db('admin').command({ killAllSessions: [] });
  }
  for (const { databaseName, collectionName, documents } of test.outcome ?? []) {
    const found = await inspector
      .db(databaseName)
      .collection(collectionName)
      .find()
      .sort({ _id: 1 })
      .toArray();
    expectMatch(found, documents, entities, `outcome of ${collectionName}`, false);
  }
}

async function load(inspector: MongoClient, { databaseName, collectionName, documents }: CollectionData) {
  const db = inspector.db(databaseName);
  await db.dropCollection(collectionName);
  if (documents.length > 0)
    await db.collection(collectionName).insertMany(documents.map((each) => ({ ...each })));
  else await db.createCollection(collectionName);
}

/** Inside `withTransaction` an expected error must still reach the driver, which is what `rethrows` is for. */
async function runOperation(operation: SpecOperation, runner: Runner, rethrows = false) {
  const { entities } = runner;
  const { name, object, expectError, expectResult, ignoreResultAndError, saveResultAsEntity } = operation;
  const target = object === 'testRunner' ? entities : entities.get(object);
  const perform = operationFor(target, name);
  // The driver adds ids to the documents that it is given, and other tests share them.
  const given = driverOptions(BSON.EJSON.deserialize(BSON.EJSON.serialize(operation.arguments ?? {})));
  if (given.session) given.session = entities.get(given.session);
  let result: unknown;
  try {
    result = await perform(target, given, runner);
  } catch (error) {
    if (!(expectError || ignoreResultAndError) || (error as Error).name === AssertionError.name) throw error;
    if (expectError) expectFailure(error as Document, expectError, entities);
    if (rethrows) throw error;
    return;
  }
  if (expectError) expect.fail(`${name} succeeded`);
  if (expectResult !== undefined) expectMatch(result, expectResult, entities, `result of ${name}`);
  if (saveResultAsEntity) entities.set(saveResultAsEntity, result);
}

function expectFailure(error: Document, expected: Document, entities: Entities) {
  const { message } = error;
  const reply = error.cause instanceof MongoServerError ? error.cause : error;
  const errorLabels = [...(error.errorLabels ?? []), ...(reply.errorLabels ?? [])];
  if (expected.isClientError !== undefined)
    expect(!(error instanceof MongoServerError), message).toBe(expected.isClientError);
  if (expected.errorContains) expect(message.toLowerCase()).toContain(expected.errorContains.toLowerCase());
  if (expected.errorCode) expect(reply.code, message).toBe(expected.errorCode);
  if (expected.errorCodeName) expect(reply.codeName, message).toBe(expected.errorCodeName);
  for (const label of expected.errorLabelsContain ?? []) expect(errorLabels, message).toContain(label);
  for (const label of expected.errorLabelsOmit ?? []) expect(errorLabels, message).not.toContain(label);
  const parts = {
    errorResponse: reply.errorResponse,
    expectResult: error.partialResult ?? error.result,
    writeConcernErrors: error.writeConcernErrors,
  };
  for (const [name, actual] of Object.entries(parts)) {
    if (expected[name]) expectMatch(actual, expected[name], entities, name);
  }
  for (const [index, writeError] of Object.entries(expected.writeErrors ?? {})) {
    expectMatch(error.writeErrors.get(Number(index)), writeError, entities, `writeErrors.${index}`);
  }
}

function expectEvents(test: SpecTest, entities: Entities) {
  for (const { client, eventType = 'command', ignoreExtraEvents, events } of test.expectEvents ?? []) {
    const isOfType = (type: string) => type.startsWith('command') === (eventType === 'command');
    const observed = (entities.events.get(client) ?? []).filter(({ type }) => isOfType(type));
    const compared = ignoreExtraEvents ? observed.slice(0, events.length) : observed;
    expect(
      compared.map(({ type }) => type),
      `events ${compared.map(({ event }) => event.commandName)}`,
    ).toEqual(events.flatMap(Object.keys));
    for (const [index, { type, event }] of compared.entries()) {
      for (const [name, value] of Object.entries(events[index][type])) {
        expectMatch(event[name], value, entities, `event ${index} (${event.commandName}).${name}`);
      }
    }
  }
}
