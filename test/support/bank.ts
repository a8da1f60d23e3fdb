import type { MongoClient } from 'mongodb';
import { onTestFinished } from 'vitest';

const accountCount = 120;
const openingBalance = 100;

export const bankTotal = 2 * accountCount * openingBalance;

const booksOf = (client: MongoClient) =>
  ['checking', 'savings'].map((name) =>
    client.db('bank').collection<{ _id: number; balance: number; code: number }>(name),
  );

export async function balanceOf(client: MongoClient) {
  const books = await Promise.all(booksOf(client).map((book) => book.find().toArray()));
  return books.flat().reduce((sum, { balance }) => sum + balance, 0);
}

/**
 * Keeps a replica set busy until `stop`. Each round is a transaction that moves money between two collections,
 * and swaps two unique codes; then an insert and a delete outside of it.
 */
export async function runBank(client: MongoClient) {
  const [checking, savings] = booksOf(client);
  const journal = client.db('bank').collection<{ _id: number }>('journal');
  const codes = Array.from({ length: accountCount }, (_, index) => index);
  for (const book of [checking, savings]) {
    await book.insertMany(codes.map((code) => ({ _id: code, balance: openingBalance, code })));
    await book.createIndex({ code: 1 }, { unique: true });
  }
  let rounds = 0;
  let waiters: { round: number; resolve(): void }[] = [];
  let isStopped = false;

  async function transfer() {
    const [low, high] = [rounds % 7, accountCount - 1 - (rounds % 5)];
    await client.withSession((session) =>
      session.withTransaction(async () => {
        await checking.updateOne({ _id: low }, { $inc: { balance: -3 }, $set: { code: -1 } }, { session });
        await checking.updateOne({ _id: high }, { $set: { code: codes[low] } }, { session });
        await checking.updateOne({ _id: low }, { $set: { code: codes[high] } }, { session });
        await savings.updateOne({ _id: high }, { $inc: { balance: 3 } }, { session });
      }),
    );
    [codes[low], codes[high]] = [codes[high], codes[low]];
    await journal.insertOne({ _id: rounds });
    await journal.deleteOne({ _id: rounds - 3 });
  }

  const working = (async () => {
    while (!isStopped) {
      await transfer();
      rounds++;
      for (const { round, resolve } of waiters) if (round <= rounds) resolve();
      waiters = waiters.filter(({ round }) => round > rounds);
    }
  })();
  const stop = () => {
    isStopped = true;
    return working;
  };
  onTestFinished(stop);
  const afterRounds = (count: number) =>
    Promise.race([working, new Promise<void>((resolve) => waiters.push({ round: rounds + count, resolve }))]);
  return { afterRounds, stop };
}
