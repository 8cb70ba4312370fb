import { fileURLToPath } from 'node:url'
import { defineConfig } from 'vitest/config'

const source = (file: string) => fileURLToPath(new URL(`src/${file}`, import.meta.url))

const suite = (name: string, include: string, testTimeout: number, exclude: string[] = []) => ({
  extends: true as const,
  test: { name, include: [include], exclude, testTimeout, hookTimeout: testTimeout },
})

export default defineConfig({
  resolve: {
    alias: [
      { find: /^sidetable$/, replacement: source('index.ts') },
      { find: /^sidetable\/(\w+)$/, replacement: source('$1.ts') },
    ],
  },
  test: {
    globalSetup: 'test/support/build.ts',
    projects: [
      suite('unit', 'test/**/*.test.ts', 30_000, ['test/services/**', 'test/package/**']),
      suite('services', 'test/services/**/*.test.ts', 120_000),
      suite('package', 'test/package/**/*.test.ts', 300_000),
    ],
  },
})
