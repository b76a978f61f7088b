import { Inject, Injectable, Logger } from '@nestjs/common';
import { messageOf, show } from '../../errors/show';
import type { Ref } from '../../owners/ref';
import { shorten } from '../format';
import { LedgerAccess } from '../ledger-access';
import type { OwnerDirectory } from './owner-directory';

export const OWNER_DIRECTORY = Symbol('OwnerDirectory');

const PATIENCE_MS = 3000;
const MAX_NAME = 60;
const MAX_READ = 1000;
/** Besides line breaks, the marks of direction, one of which could end the isolation of `<bdi>`. */
const CONTROLS = /[\p{Cc}\u202A-\u202E\u2066-\u2069]+/gu;

function toList(answer: unknown): readonly unknown[] {
  if (Array.isArray(answer)) return answer;
  throw new Error(`It gave ${show(answer)}, not an array.`);
}

function toName(name: unknown): string {
  if (name === null || name === undefined) return '';
  if (typeof name === 'string') return shorten(name.replace(CONTROLS, ' ').trim(), MAX_NAME);
  throw new Error(`A name must be text, null or undefined, not ${show(name)}.`);
}

/** Asks the application's directory, and lets no fault of it take a page down. */
@Injectable()
export class DirectoryAccess {
  private readonly logger = new Logger('CashflowConsole');

  constructor(
    @Inject(OWNER_DIRECTORY) private readonly directory: OwnerDirectory,
    private readonly access: LedgerAccess,
  ) {}

  /** In the order of the owners. One without a name has an empty one, or none. */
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
      const given = toList(await this.directory.search?.(text)).slice(0, MAX_READ);
      const { owners } = this.access.runtime.journal;
      const found = Array.from(given, (owner) => owners.resolve(owner));
      return [...new Map(found.map((it) => [JSON.stringify([it.type, it.id]), it])).values()];
    });
  }

  private async attempt<Result>(
    method: keyof OwnerDirectory,
    ask: () => Promise<Result>,
  ): Promise<Result | undefined> {
    let timer: NodeJS.Timeout | undefined;
    const timeout = new Promise<never>((_resolve, reject) => {
      timer = setTimeout(() => reject(new Error(`It took over ${PATIENCE_MS} ms.`)), PATIENCE_MS);
    });
    try {
      return await Promise.race([ask(), timeout]);
    } catch (error) {
      const stack = error instanceof Error ? error.stack : undefined;
      this.logger.error(`owners.${method}() failed: ${messageOf(error)}`, stack);
      return undefined;
    } finally {
      clearTimeout(timer);
    }
  }
}
