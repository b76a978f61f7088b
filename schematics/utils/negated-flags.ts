/**
 * Devkit 22 hands `--no-unique` to a schematic as `unique: true`. The schematic runs in the
 * devkit's process, so the command line still says what was meant.
 */
export function withNegatedFlags<Options extends object>(
  options: Options,
  flags: readonly (keyof Options & string)[],
  args: readonly string[] = process.argv,
): Options {
  const negated = flags.filter((flag) => args.includes(`--no-${flag}`));
  return { ...options, ...Object.fromEntries(negated.map((flag) => [flag, false])) };
}
