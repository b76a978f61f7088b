import { randomUUID } from 'node:crypto';
import { type FileHandle, open, unlink } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { StorageException } from '../../errors';
import { messageOf } from '../../errors/show';
import { Account } from '../../journal/model/account';
import { Ref } from '../../owners/ref';

/** The caller queries the database for each batch of lines, so a batch should not be small. */
const BLOCKS_PER_YIELD = 12;

/** Where a block of lines lies in the file. */
type Block = readonly [position: number, length: number];

/** A sorted run of lines. One block of it is in memory, and the rest are in the file. */
interface Run {
  readonly blocks: Block[];
  lines: string[];
}

/** The file is unlinked at once, so that not even a killed process leaves the users' data behind. */
async function openTemporaryFile(): Promise<FileHandle> {
  const path = join(tmpdir(), `cashflow-import-${randomUUID()}`);
  const file = await open(path, 'wx+', 0o600);
  await unlink(path);
  return file;
}

/** Sorts any number of lines in bounded memory. What does not fit waits in a temporary file. */
export class Spool {
  private lines: string[] = [];
  private size = 0;
  private readonly runs: Run[] = [];
  private file: FileHandle | undefined;
  private end = 0;

  /** Both sizes are in characters. */
  constructor(
    private readonly runSize = 2_000_000,
    private readonly blockSize = 8000,
  ) {}

  /** The line must have no line break. Await the result before adding the next line. */
  add(line: string): Promise<void> | undefined {
    this.lines.push(line);
    this.size += line.length;
    return this.size < this.runSize ? undefined : this.spill();
  }

  /** Yields all lines in order, in batches. It can be called only once. */
  async *sorted(): AsyncGenerator<string[]> {
    if (this.file) await this.spill();
    else yield this.lines.splice(0).sort();

    let ready: string[] = [];
    let size = 0;
    for (let { runs } = this; runs.length > 0;) {
      for (const run of runs) if (run.lines.length === 0) run.lines = await this.read(run.blocks);
      // No line that is still in the file comes before this one.
      const bound = runs.map((run) => run.lines.at(-1) as string).sort()[0] as string;
      const taken = runs.flatMap(({ lines }) => {
        const beyond = lines.findIndex((line) => line > bound);
        return lines.splice(0, beyond < 0 ? lines.length : beyond);
      });
      for (const line of taken.sort()) {
        ready.push(line);
        size += line.length;
      }
      runs = runs.filter(({ lines, blocks }) => lines.length + blocks.length > 0);
      if (size < BLOCKS_PER_YIELD * this.blockSize && runs.length > 0) continue;
      yield ready;
      [ready, size] = [[], 0];
    }
  }

  async close(): Promise<void> {
    await this.file?.close();
  }

  private async spill(): Promise<void> {
    const lines = this.lines.splice(0).sort();
    this.size = 0;
    const texts: string[] = [];
    for (let start = 0, end = 0; start < lines.length; start = end) {
      for (let size = 0; size < this.blockSize && end < lines.length; end += 1) {
        size += (lines[end] as string).length;
      }
      texts.push(lines.slice(start, end).join('\n'));
    }
    if (texts.length > 0) this.runs.push({ blocks: await this.write(texts), lines: [] });
  }

  private async write(texts: readonly string[]): Promise<Block[]> {
    try {
      this.file ??= await openTemporaryFile();
      await this.file.appendFile(texts.join(''));
    } catch (error) {
      const problem = `a large import needs room in ${tmpdir()}, or in another folder that TMPDIR names (${messageOf(error)})`;
      throw new StorageException(new Error(problem, { cause: error }));
    }
    return texts.map((text) => {
      const block = [this.end, Buffer.byteLength(text)] as const;
      this.end += block[1];
      return block;
    });
  }

  private async read(blocks: Block[]): Promise<string[]> {
    const [position, length] = blocks.shift() as Block;
    const buffer = Buffer.allocUnsafe(length);
    const { bytesRead } = await (this.file as FileHandle).read(buffer, 0, length, position);
    if (bytesRead === length) return buffer.toString().split('\n');
    throw new StorageException(new Error("the import's temporary file was cut short"));
  }
}

type EncodedAccount = [ownerKey: string, wallet: string, type: string, id: string];

export interface Group<Value> {
  readonly account: Account;
  readonly values: Value[];
}

/** Sorts JSON values by account. The values of one account keep the order in which they were added. */
export class AccountSpool<Value> {
  count = 0;
  private readonly spool = new Spool();

  /**
   * Await the result before adding the next value.
   * @param rank Orders the account's values instead, as text of one length.
   */
  add(
    { ownerKey, wallet, owner }: Account,
    value: Value,
    rank?: string,
  ): Promise<void> | undefined {
    const account = JSON.stringify([ownerKey, wallet, owner.type, owner.id]);
    this.count += 1;
    const place = rank ?? String(this.count).padStart(12, '0');
    // JSON has no bare tab or line break.
    return this.spool.add([account, place, JSON.stringify(value)].join('\t'));
  }

  /** Yields batches of groups. An account's values may continue in the next batch. */
  async *sorted(): AsyncGenerator<Group<Value>[]> {
    for await (const lines of this.spool.sorted()) {
      const groups: Group<Value>[] = [];
      let last: string | undefined;
      for (const line of lines) {
        const [name, , value] = line.split('\t') as [string, string, string];
        if (name !== last) {
          const [ownerKey, wallet, type, id] = JSON.parse(name) as EncodedAccount;
          groups.push({ account: new Account(new Ref(type, id), ownerKey, wallet), values: [] });
        }
        groups.at(-1)?.values.push(JSON.parse(value) as Value);
        last = name;
      }
      yield groups;
    }
  }

  close(): Promise<void> {
    return this.spool.close();
  }
}
