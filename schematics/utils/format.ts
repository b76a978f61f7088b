import { createRequire } from 'node:module';
import { join } from 'node:path';
import type * as Prettier from 'prettier';

/**
 * Formats with the application's own Prettier and settings, because a stock Nest application
 * fails its lint on any other layout. Without Prettier, the text stays as it is.
 */
export async function format(path: string, text: string): Promise<string> {
  const filepath = join(process.cwd(), path);
  try {
    const prettier = createRequire(filepath)('prettier') as typeof Prettier;
    const options = await prettier.resolveConfig(filepath, { editorconfig: true });
    return await prettier.format(text, { ...options, filepath });
  } catch {
    return text;
  }
}
