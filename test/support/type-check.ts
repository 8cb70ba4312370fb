import { spawnSync } from 'node:child_process'

const OPTIONS = '--ignoreConfig --noEmit --strict --skipLibCheck --module nodenext --target esnext --types node'

/** What the compiler says of these files, as a user's strict project would have them. */
export function typeCheck(...files) {
  const { stdout, status } = spawnSync(`npx tsc ${OPTIONS} ${files.join(' ')}`, { shell: true, encoding: 'utf8' })
  return { stdout, status }
}
