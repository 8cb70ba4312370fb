export { type PostgresStoreOptions, postgresStore } from './remote/stores/postgres/store.js'
