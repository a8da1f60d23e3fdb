import { expect, test } from 'vitest';
import { useServer } from '../../../support/server.js';

const fixture = useServer();

test('no write leaves a malformed bucket, even when it bypasses validation', async () => {
  const series = await fixture.db.createCollection('series', { timeseries: { timeField: 'at' } });
  await series.insertOne({ at: new Date(0) });
  const buckets = fixture.db.collection('system.buckets.series');
  const bypass = { bypassDocumentValidation: true };
  await expect(buckets.insertOne({ a: 1 }, bypass)).rejects.toMatchObject({ code: 121 });
  await expect(buckets.updateOne({}, { $unset: { data: 1 } }, bypass)).rejects.toMatchObject({ code: 121 });
  expect(await series.find().toArray()).toHaveLength(1);
});
