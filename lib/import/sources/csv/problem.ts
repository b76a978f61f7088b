import { InvalidInputException } from '../../../errors';

/** A problem after which the rest of the file cannot be read. It ends up in the report. */
export class FileProblem extends Error {
  constructor(
    message: string,
    readonly row = 1,
  ) {
    super(message);
  }
}

/** Refuses the row that is being read. The others are still read. */
export function refuse(message: string): never {
  throw new InvalidInputException(message);
}
