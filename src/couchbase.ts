export { type CouchbaseStoreOptions, couchbaseStore } from './remote/stores/couchbase/store.js'
