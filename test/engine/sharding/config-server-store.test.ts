import { expect, it } from 'vitest';
import { serverForTest, useServer } from '../../support/server.js';
import { storeContract, storeForTest } from './store-contract.js';

const config = useServer({ replSet: 'config', configsvr: true });

storeContract(() => `config/${new URL(config.uri).host}`);

it('refuses a set that is no config server', async () => {
  const { uri } = await serverForTest({ replSet: 'plain' });
  const store = await storeForTest(`plain/${new URL(uri).host}`);
  await expect(store.get('any')).rejects.toThrow(/not started with --configsvr/);
});
