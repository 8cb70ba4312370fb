export { type ConformanceOptions, conformanceChecks } from './testing/conformance/checks.js'
export { type FakeStore, fakeStore } from './testing/fake-store.js'
export { testApp } from './testing/test-app.js'
export type { TestApp, TestAppOptions, TestJob, TestResult } from './testing/types.js'
