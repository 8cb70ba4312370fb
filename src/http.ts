export type { HttpStoreOptions } from './remote/stores/http/options.js'
export { httpStore } from './remote/stores/http/store.js'
