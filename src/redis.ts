export { type RedisInvalidationOptions, redisInvalidation } from './remote/stores/redis/invalidation.js'
export { type RedisQuotaOptions, redisQuota } from './remote/stores/redis/quota.js'
export { type RedisStoreOptions, redisStore } from './remote/stores/redis/store.js'
