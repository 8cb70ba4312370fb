import type { LRUCache } from 'lru-cache'
import type { KeyId } from './keys.js'

/** lru-cache wipes all its slots when its only entry is deleted, which a read and a write of each key would repeat. */
export function dropEntry<V extends object>(cache: LRUCache<KeyId, V>, id: KeyId): boolean {
  return cache.size === 1 && cache.has(id) ? cache.pop() !== undefined : cache.delete(id)
}
