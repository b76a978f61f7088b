import type { Command } from '../../journal/deciding/command';
import type { Session } from '../../journal/journal';
import { StepRefusal } from './post.command';
import { Step } from './post.types';

/**
 * An ordinary call of a write, which stops where it would store its command. The post stores that
 * with the others, and the call then ends as it always does.
 */
export class OpenStep extends Step {
  /** Undefined if the call fails before it has one. */
  readonly command: Promise<Command | undefined>;
  /** The promise of the call itself. */
  readonly done: Promise<unknown>;
  /** Its place in the post's list. */
  index: number | undefined;

  /** @param stored Resolves with the results of the post's commands. */
  constructor(
    session: Session,
    stored: Promise<unknown[]>,
    call: (session: Session) => Promise<unknown>,
  ) {
    super();
    let handOver!: (command?: Command) => void;
    this.command = new Promise((resolve) => (handOver = resolve));
    const write = <Result>(command: Command<Result>): Promise<Result> => {
      handOver(command);
      return stored.then((results) => results[this.index as number] as Result);
    };
    this.done = call({ ...session, write });
    this.done.catch(() => handOver());
  }
}

/** Throws the error of the first step that has failed. */
export async function commandsOf(steps: readonly OpenStep[]): Promise<Command[]> {
  const commands: Command[] = [];
  for (const step of steps) {
    const command = await step.command;
    if (command) commands.push(command);
    else {
      const error = await step.done.catch((it: unknown) => it);
      throw new StepRefusal(commands.length, error);
    }
  }
  return commands;
}
