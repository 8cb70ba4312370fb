/** The end of a command's help, for `addHelpText('after', …)`. */
export function examples(...items: [purpose: string, commandLine: string][]): string {
  return `\nExamples:\n${items.map(([purpose, line]) => `  # ${purpose}\n  ${line}`).join('\n\n')}`
}
