import { execSync } from 'node:child_process'

// Child processes import the built package. Checking types is left to `npm run typecheck`.
export default function build() {
  execSync('npm run --silent build -- --noCheck', { stdio: 'inherit' })
}
