export function hasProgram(name: string): boolean;

/** Throws if it is not installed. */
export function findProgram(name: string): string;
