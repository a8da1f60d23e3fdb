import { defineConfig } from 'vitest/config';
import unitConfig from '../../vitest.config.js';

export default defineConfig({
  test: { ...unitConfig.test, include: ['test/conformance/**/*.test.ts'], exclude: ['**/node_modules/**'] },
});
