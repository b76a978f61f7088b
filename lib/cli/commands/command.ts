import { ref } from '../../owners/owners';
import type { Ref } from '../../owners/ref';
import { misuse } from '../failure';
import type { Arguments, Flags } from '../flags';
import type { Io, Outcome, Printer } from '../printer';
import type { Session } from '../session';

export interface Call {
  readonly args: Arguments;
  readonly io: Io;
  readonly printer: Printer;
  readonly session: Session;
}

export interface Command {
  readonly name: string;
  /** How the help names its one argument, if it takes one. */
  readonly operand?: string;
  readonly summary: string;
  /** More lines for its own help. */
  readonly details: readonly string[];
  readonly flags: Flags;
  run(call: Call): Promise<Outcome>;
}

/** The type ends at the first colon, since an id may have more: `user:acme:42`. */
export function toOwner(text: string): Ref {
  const [, type, id] = /^([^:]+):(.+)$/s.exec(text) ?? [];
  if (type && id) return ref(type, id);
  throw misuse('Write an owner as type:id, such as user:42.');
}
