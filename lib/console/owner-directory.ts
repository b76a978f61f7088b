import { Inject, Injectable, Logger } from '@nestjs/common';
import { withTimeout } from '../errors/fallbacks';
import { messageOf, show } from '../errors/show';
import type { Owner, Ref } from '../owners/ref';
import { shorten } from './format';
import { ConsoleReader } from './reader/console-reader';

/** What the application knows of its owners. If a method fails, the page is shown without it. */
export interface OwnerDirectory {
  /** A name for each owner, in the same order, or null or undefined. It is called once a page. */
  names?(owners: Ref[]): Promise<readonly (string | null | undefined)[]>;
  /** The owners, as entities or refs, that a search finds, such as by an e-mail address. */
  search?(text: string): Promise<readonly Owner[]>;
}

export const OWNER_DIRECTORY = Symbol('OwnerDirectory');

const TIMEOUT_MS = 3000;
const MAX_NAME_LENGTH = 60;
const MAX_FOUND = 1000;
/** Control characters, and the marks of text direction, which could break out of a `<bdi>`. */
const CONTROLS = /[\p{Cc}\u202A-\u202E\u2066-\u2069]+/gu;

function toList(answer: unknown): readonly unknown[] {
  if (Array.isArray(answer)) return answer;
  throw new Error(`It gave ${show(answer)}, not an array.`);
}

function toName(name: unknown): string {
  if (name === null || name === undefined) return '';
  if (typeof name === 'string') return shorten(name.replace(CONTROLS, ' ').trim(), MAX_NAME_LENGTH);
  throw new Error(`A name must be text, null or undefined, not ${show(name)}.`);
}

/** @internal Asks the application's `OwnerDirectory`. If that fails or hangs, the page is shown without it. */
@Injectable()
export class OwnerLookup {
  private readonly logger = new Logger('CashflowConsole');

  constructor(
    @Inject(OWNER_DIRECTORY) private readonly directory: OwnerDirectory,
    private readonly reader: ConsoleReader,
  ) {}

  get canSearch(): boolean {
    return !!this.directory.search;
  }

  /** In the order of the owners, with '' for one without a name. The list is empty after a failure. */
  async names(owners: readonly Ref[]): Promise<string[]> {
    if (!this.directory.names || owners.length === 0) return [];
    const names = await this.attempt('names', async () => {
      const given = toList(await this.directory.names?.([...owners]));
      if (given.length === owners.length) return Array.from(given, toName);
      throw new Error(`It gave ${given.length} names for ${owners.length} owners.`);
    });
    return names ?? [];
  }

  /** Each owner once. Undefined if the search failed. */
  async search(text: string): Promise<Ref[] | undefined> {
    if (!this.directory.search || !text) return [];
    return this.attempt('search', async () => {
      const given = toList(await this.directory.search?.(text)).slice(0, MAX_FOUND);
      const found = Array.from(given, (owner) => this.reader.toRef(owner));
      return [...new Map(found.map((it) => [JSON.stringify([it.type, it.id]), it])).values()];
    });
  }

  private async attempt<Result>(
    method: keyof OwnerDirectory,
    ask: () => Promise<Result>,
  ): Promise<Result | undefined> {
    try {
      return await withTimeout(TIMEOUT_MS, ask(), () => {
        throw new Error(`It took over ${TIMEOUT_MS} ms.`);
      });
    } catch (error) {
      const stack = error instanceof Error ? error.stack : undefined;
      this.logger.error(`owners.${method}() failed: ${messageOf(error)}`, stack);
      return undefined;
    }
  }
}
