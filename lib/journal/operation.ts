import { types } from 'node:util';
import { InvalidInputException } from '../errors';
import { show } from '../errors/show';
import type { Command } from './deciding/command';
import type { Entry } from './model/entry';
import type { Lookup } from './model/lookup';
import type { CallerTransaction, DbWork, JournalReader } from './ports/journal-store';

/** The reads of one call. They stay with the transaction that was current when the call began. */
export interface Reads {
  readonly transaction: CallerTransaction | undefined;
  read<Result>(work: (reader: JournalReader) => DbWork<Result>): Promise<Result>;
  /** Also sees what was committed after the snapshot of the caller's transaction. */
  readLatest(lookup: Lookup): Promise<Entry[]>;
}

/** A write that a caller has asked for, as a value. It can be run alone, or in a list with others. */
export interface Operation<Result = unknown, Stored = Result> {
  /**
   * Makes the command, and reads what has to be known before any account is locked. A failure
   * is a rejected promise.
   * @param earlier In a list, it gives the commands before this one, which no read can see yet.
   */
  prepare(
    reads: Reads,
    earlier?: () => Promise<Command[]>,
  ): Command<Stored> | Promise<Command<Stored>>;
  /** Runs once the command is stored, and makes the caller's result. Default: the command's own. */
  finish?(stored: Stored, isReplay: boolean): Result;
  /** Runs in place of `finish` after any failure, before the caller hears of it. */
  abandon?(error: unknown): void;
}

const replayed = new WeakSet<object>();

/** @internal The result that the caller of an operation gets, once its command is stored. */
export function finish(
  operation: Pick<Operation, 'finish'>,
  stored: unknown,
  isReplay: boolean,
): unknown {
  const result = operation.finish ? operation.finish(stored, isReplay) : stored;
  if (isReplay && typeof result === 'object' && result !== null) replayed.add(result);
  return result;
}

/**
 * Whether an idempotency key returned this result from an earlier request, so that the call wrote
 * nothing. Pass what the call resolved with: a copy of it does not tell.
 */
export function wasReplayed(result: object): boolean {
  if (typeof result !== 'object' || result === null || types.isPromise(result)) {
    throw new InvalidInputException(
      `wasReplayed() takes the awaited result of a write, not ${types.isPromise(result) ? 'a promise' : show(result)}.`,
    );
  }
  return replayed.has(result);
}
