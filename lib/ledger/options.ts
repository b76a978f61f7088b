import { toEpochMs } from '../input/instant';

export function optionalMs(value: unknown, name: string): number | undefined {
  return value === undefined ? undefined : toEpochMs(value, `option "${name}"`);
}
