import { walletNamed } from '../../credits/wallet';
import { IdempotencyConflictException, InvalidInputException } from '../../errors';
import { messageOf } from '../../errors/show';
import type { Command } from '../../journal/deciding/command';
import type { Journal } from '../../journal/journal';
import { ITEMS } from '../../journal/model/account';
import { ItemRowsCommand } from './item-rows.command';
import { PostingRows, type Refuse } from './posting-rows';
import { type ImportChunk, plainNetOf, type Units } from './row';
import { AccountSpool } from './spool';
import { WalletRowsCommand } from './wallet-rows.command';

/** Enough to keep the shared commits full, and few enough that the application's calls get their turn. */
const MAX_ROWS_IN_FLIGHT = 2000;
/** A chunk costs as much memory as several rows. */
const MAX_CHUNKS_IN_FLIGHT = 1000;

/** The command that writes a chunk. Its result is false if another import has just written the same rows. */
export function commandOf(chunk: ImportChunk, units: Units, refuse: Refuse): Command<boolean> {
  const rows = new PostingRows(chunk, refuse);
  const { wallet } = chunk.account;
  return wallet === ITEMS
    ? new ItemRowsCommand(units.currencies, rows)
    : new WalletRowsCommand(walletNamed(units.wallets, wallet), rows);
}

/** Holds the chunks that have passed the check until they are written, and works out their `netAfter`. */
export class ChunkQueue {
  private readonly spool = new AccountSpool<Pick<ImportChunk, 'before' | 'rows'>>();
  /** By account: the plain net of all its chunks but the first. Few accounts have more than one. */
  private readonly laterNets = new Map<string, bigint>();
  private lastId: string | undefined;

  constructor(private readonly source: string) {}

  get isEmpty(): boolean {
    return this.spool.count === 0;
  }

  /** The chunks of one account must be added one after the other. */
  add({ account, before, rows }: ImportChunk): Promise<void> | undefined {
    const { id } = account;
    if (id === this.lastId)
      this.laterNets.set(id, (this.laterNets.get(id) ?? 0n) + plainNetOf(rows));
    this.lastId = id;
    return this.spool.add(account, { before, rows });
  }

  async *sorted(): AsyncGenerator<ImportChunk> {
    const { source } = this;
    let [lastId, netAfter] = ['', 0n];
    for await (const groups of this.spool.sorted()) {
      for (const { account, values } of groups) {
        for (const { before, rows } of values) {
          const { id } = account;
          netAfter = id === lastId ? netAfter - plainNetOf(rows) : (this.laterNets.get(id) ?? 0n);
          lastId = id;
          yield { account, source, before, rows, netAfter };
        }
      }
    }
  }

  close(): Promise<void> {
    return this.spool.close();
  }
}

/** A row that passed the check can still be refused if the ledger or the time has moved on since. */
function refuse(row: number, error: unknown): never {
  throw new InvalidInputException(
    `Row ${row} can no longer be imported. ${messageOf(error)} Some rows are imported. Run the import again, which checks the rest anew.`,
  );
}

/**
 * Writes many accounts at once, and each account's chunks in turn. After a failure it sends
 * nothing more, and throws once all that it has sent is finished.
 * @param onStored Is told whether the chunk was new, or another import has just written it.
 */
export async function writeChunks(
  chunks: AsyncIterable<ImportChunk>,
  journal: Journal,
  units: Units,
  onStored: (chunk: ImportChunk, wasNew: boolean) => unknown,
): Promise<void> {
  const session = journal.session(undefined, 'write');
  const inFlight: { chunk: ImportChunk; wasNew: Promise<boolean> }[] = [];
  let rows = 0;
  const finishOldest = async (): Promise<void> => {
    const { chunk, wasNew } = inFlight.shift() as (typeof inFlight)[number];
    rows -= chunk.rows.length;
    await onStored(chunk, await wasNew);
    if (inFlight[0]?.chunk.account.id !== chunk.account.id) journal.forgetHead(chunk.account);
  };
  try {
    for await (const chunk of chunks) {
      const write = (): Promise<boolean> => session.write(commandOf(chunk, units, refuse));
      const last = inFlight.at(-1);
      const wasNew =
        last?.chunk.account.id === chunk.account.id ? last.wasNew.then(write) : write();
      // It may fail before its turn to be awaited, which must not be an unhandled rejection.
      wasNew.catch(() => undefined);
      inFlight.push({ chunk, wasNew });
      rows += chunk.rows.length;
      while (rows > MAX_ROWS_IN_FLIGHT || inFlight.length > MAX_CHUNKS_IN_FLIGHT)
        await finishOldest();
    }
    while (inFlight.length > 0) await finishOldest();
  } catch (error) {
    await Promise.allSettled(inFlight.map(({ wasNew }) => wasNew));
    if (!(error instanceof IdempotencyConflictException)) throw error;
    throw new InvalidInputException(
      'Another import is writing other rows to the same accounts. Run this one again once that has ended.',
    );
  }
}
