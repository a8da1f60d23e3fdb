import { defineConfig } from 'vitest/config';
import unitConfig from '../../vitest.config.js';

export default defineConfig({
  // The clients installed in this folder bring copies of their own, whose classes are not the product's.
  resolve: { dedupe: ['mongodb', 'bson'] },
  test: { ...unitConfig.test, include: ['test/conformance/**/*.test.ts'], exclude: ['**/node_modules/**'] },
});
