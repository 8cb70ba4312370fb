import { UsageError } from '../errors.js'
import { environmentSettings } from './environment.js'
import { fileSettings } from './file.js'
import type { ConfigFlags } from './flags.js'
import { checkRunSettings, RUN_KEYS } from './run-keys.js'
import { type Setting, setting, toConfig } from './settings.js'

/** All settings, checked, with each after those that it overrides: files, the environment, then `--config`. */
export async function readSettings({ configFile = [], config = [] }: ConfigFlags): Promise<Setting[]> {
  const fromFlags = config.map(flagSetting)
  const over = (fromFiles: Setting[]) => {
    const known = [...RUN_KEYS, ...fromFiles.map(({ key }) => key)]
    return [...fromFiles, ...environmentSettings(known), ...fromFlags]
  }
  const fromFiles: Setting[] = []
  for (const file of configFile) fromFiles.push(...(await fileSettings(file, toConfig(over(fromFiles)))))
  return checkRunSettings(over(fromFiles))
}

function flagSetting(pair: string, index: number): Setting {
  const split = pair.indexOf('=')
  // It is not quoted, because it may be a secret that has lost its key.
  if (split < 1) throw new UsageError(`--config takes key=value, but number ${index + 1} has no key before an =`)
  return setting(pair.slice(0, split).trim(), pair.slice(split + 1), '--config')
}
