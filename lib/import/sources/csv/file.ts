import { isAscii, isUtf8 } from 'node:buffer';
import type { Stats } from 'node:fs';
import { type FileHandle, open, stat } from 'node:fs/promises';
import { InvalidInputException } from '../../../errors';
import { messageOf } from '../../../errors/show';

const CHUNK_BYTES = 64 * 1024;

/** Replaces bytes that are not in the file's encoding. It is a noncharacter, so no text has it. */
export const UNREADABLE = '\uffff';
export const SAVE_AS_CSV = 'Save the file as "CSV UTF-8".';

/** Longer than any row may be, so it does no harm to cut such a line in two. */
const MAX_LINE_BYTES = 128 * 1024;

/** Files that are not CSV, by their first bytes in hex. */
const OTHER_FORMATS: readonly [RegExp, string][] = [
  [/^504b0304/, 'a workbook such as .xlsx, or a ZIP archive'],
  [/^d0cf11e0/, 'an .xls workbook'],
  [/^1f8b/, 'compressed with gzip'],
  [/^25504446/, 'a PDF'],
  [/^(fffe0000|0000feff)/, 'in UTF-32'],
];

/** The bytes 0x80 to 0x9F, where Windows-1252 differs from Latin-1. Node 20 decodes them wrong. */
const WINDOWS_1252 = '€?‚ƒ„…†‡ˆ‰Š‹Œ?Ž??‘’“”•–—˜™š›œ?žŸ';
/** Bytes that Windows-1252 lacks, or more accents in a row than its languages have. */
const OTHER_CODE_PAGE = /[\x81\x8d\x8f\x90\x9d]|[\xc0-\xff]{5}/;

type Encoding = 'utf-8' | 'utf-16le' | 'utf-16be' | 'windows-1252';
type Blocks = AsyncIterable<Buffer>;

/** A problem after which the rest of the file cannot be read. It ends up in the report. */
export class FileProblem extends Error {
  constructor(
    message: string,
    readonly row = 1,
  ) {
    super(message);
  }
}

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
    // It checks before it opens, because opening a pipe waits for a writer.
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

/** Undefined if it is UTF-8 or Windows-1252, which are the same until a byte is not ASCII. */
function encodingOf(start: Buffer): Encoding | undefined {
  const hex = start.toString('hex', 0, 4);
  const other = OTHER_FORMATS.find(([signature]) => signature.test(hex));
  if (other) throw new FileProblem(`The file is ${other[1]}. ${SAVE_AS_CSV}`);
  if (hex.startsWith('efbbbf')) return 'utf-8';
  if (hex.startsWith('fffe')) return 'utf-16le';
  if (hex.startsWith('feff')) return 'utf-16be';

  // A header has ASCII letters, and UTF-16 puts a zero byte before or after each.
  const letters = start.toString('latin1').search(/(?:[ -~]\0){6}/);
  if (letters < 0) return undefined;
  return letters % 2 === 0 ? 'utf-16le' : 'utf-16be';
}

async function* wholeLines(chunks: Blocks): Blocks {
  let rest = Buffer.alloc(0);
  for await (const chunk of chunks) {
    const bytes = Buffer.concat([rest, chunk]);
    const lineEnd = Math.max(bytes.lastIndexOf('\n'), bytes.lastIndexOf('\r')) + 1;
    const end = bytes.length - lineEnd > MAX_LINE_BYTES ? bytes.length : lineEnd;
    yield bytes.subarray(0, end);
    rest = bytes.subarray(end);
  }
  yield rest;
}

async function* fromUtf16(chunks: Blocks, encoding: Encoding): Blocks {
  const decoder = new TextDecoder(encoding);
  for await (const chunk of chunks) yield Buffer.from(decoder.decode(chunk, { stream: true }));
  if (decoder.decode() !== '') yield Buffer.from(UNREADABLE);
}

/**
 * The first line that is not ASCII decides the encoding. Lines in another one are marked as
 * unreadable, since decoding them would garble names.
 */
async function* fromBytes(lines: Blocks, known: Encoding | undefined): Blocks {
  let encoding = known;
  const decode = (line: string): string => {
    if (!/[\x80-\xff]/.test(line)) return line;
    const bytes = Buffer.from(line, 'latin1');
    const own = isUtf8(bytes) ? 'utf-8' : 'windows-1252';
    encoding ??= own;
    if (own === encoding && own === 'utf-8') return bytes.toString();
    return own === encoding && !OTHER_CODE_PAGE.test(line)
      ? line.replace(/[\x80-\x9f]/g, (byte) => WINDOWS_1252.charAt(byte.charCodeAt(0) - 0x80))
      : line.replace(/[\x80-\xff]+/g, UNREADABLE);
  };
  for await (const block of lines) {
    if (isAscii(block) || (encoding === 'utf-8' && isUtf8(block))) yield block;
    else yield Buffer.from(block.toString('latin1').replace(/[^\r\n]+/g, decode));
  }
}

/**
 * Reads the file as UTF-8 without a byte order mark, in blocks of whole lines.
 * @param from How many bytes of that text to skip.
 */
export async function* textOf(file: CsvFile, from = 0): Blocks {
  const encoding = encodingOf(await file.chunkAt(0));
  const text = encoding?.startsWith('utf-16')
    ? wholeLines(fromUtf16(file.chunks(), encoding))
    : fromBytes(wholeLines(file.chunks()), encoding);
  let toSkip = from + (encoding === 'utf-8' ? Buffer.byteLength('\ufeff') : 0);
  for await (const block of text) {
    if (toSkip < block.length) yield block.subarray(toSkip);
    toSkip = Math.max(0, toSkip - block.length);
  }
}
