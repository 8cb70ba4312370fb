// Plain JavaScript, because child processes use it too.
export async function connectCouchbase(url, timeouts = undefined) {
  const { connect } = await import('couchbase')
  const { protocol, host, username, password, pathname } = new URL(url)
  const cluster = await connect(`${protocol}//${host}`, { username, password, timeouts })
  return cluster.bucket(pathname.slice(1)).defaultCollection()
}

/** A store with a client of its own. `place` is a key prefix, or for PostgreSQL a table whose key is `id`. */
export async function storeAt({ url, place }) {
  if (url.startsWith('postgres')) {
    const [{ postgresStore }, { default: pg }] = await Promise.all([import('sidetable/postgres'), import('pg')])
    return postgresStore(() => new pg.Pool({ connectionString: url }), { table: place, key: 'id' })
  }
  if (url.startsWith('couchbase')) {
    const { couchbaseStore } = await import('sidetable/couchbase')
    return couchbaseStore(() => connectCouchbase(url), { prefix: place })
  }
  const [{ redisStore }, { Redis }] = await Promise.all([import('sidetable/redis'), import('ioredis')])
  return redisStore(() => new Redis(url), { prefix: place })
}
