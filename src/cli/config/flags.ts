import type { Command } from 'commander'

export interface ConfigFlags {
  readonly configFile?: readonly string[]
  readonly config?: readonly string[]
}

const collect = (value: string, earlier: string[] = []) => [...earlier, value]

/** Gives a command the argument and the flags that `loadApp` takes. */
export function takesApp(command: Command): Command {
  return command
    .argument('<app>', 'a JavaScript or TypeScript module that exports an application, or a function that makes one')
    .option('--config-file <file>', 'settings in .properties, JSON or YAML, or a loader module; repeatable', collect)
    .option('--config <key=value>', 'one setting, which overrides files and the environment; repeatable', collect)
}
