import { fileURLToPath } from 'node:url'
import { defineConfig } from 'vitest/config'

const suite = (name: string, include: string, testTimeout: number, exclude: string[] = []) => ({
  extends: true as const,
  test: { name, include: [include], exclude, testTimeout, hookTimeout: testTimeout },
})

export default defineConfig({
  resolve: { alias: { sidetable: fileURLToPath(new URL('src/index.ts', import.meta.url)) } },
  test: {
    globalSetup: 'test/support/build.ts',
    projects: [
      suite('unit', 'test/**/*.test.ts', 30_000, ['test/services/**', 'test/package/**']),
      suite('services', 'test/services/**/*.test.ts', 120_000),
      suite('package', 'test/package/**/*.test.ts', 300_000),
    ],
  },
})
