import type { Stats } from 'node:fs';
import { type FileHandle, open, stat } from 'node:fs/promises';
import { InvalidInputException } from '../../../errors';
import { messageOf } from '../../../errors/show';

const CHUNK_BYTES = 64 * 1024;

function cannotRead(path: string, reason: string): never {
  throw new InvalidInputException(`fromCsv() cannot read ${JSON.stringify(path)}: ${reason}.`);
}

function failed(path: string, error: unknown): never {
  const missing = (error as NodeJS.ErrnoException).code === 'ENOENT';
  cannotRead(path, missing ? 'there is no such file. Check the path' : messageOf(error));
}

/** An open file that several passes can read at once. */
export class CsvFile {
  private constructor(
    private readonly path: string,
    private readonly handle: FileHandle,
    private readonly before: Stats,
  ) {}

  static async open(path: string): Promise<CsvFile> {
    // Looks first, because opening a pipe waits for a writer.
    const stats = await stat(path).catch((error) => failed(path, error));
    if (stats.isDirectory()) cannotRead(path, 'it is a directory. Name a file in it');
    if (!stats.isFile()) {
      cannotRead(path, 'it is a pipe or a device, which cannot be read twice. Save it as a file');
    }
    return new CsvFile(path, await open(path).catch((error) => failed(path, error)), stats);
  }

  /** Empty at the end of the file. */
  async chunkAt(position: number): Promise<Buffer> {
    const { buffer, bytesRead } = await this.handle
      .read(Buffer.allocUnsafe(CHUNK_BYTES), 0, CHUNK_BYTES, position)
      .catch((error) => failed(this.path, error));
    return buffer.subarray(0, bytesRead);
  }

  async *chunks(): AsyncGenerator<Buffer> {
    let chunk: Buffer;
    for (let at = 0; (chunk = await this.chunkAt(at)).length > 0; at += chunk.length) yield chunk;
  }

  async hasChanged(): Promise<boolean> {
    const { size, mtimeMs } = await this.handle.stat();
    return size !== this.before.size || mtimeMs !== this.before.mtimeMs;
  }

  close(): Promise<void> {
    return this.handle.close();
  }
}
