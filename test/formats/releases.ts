import { execFileSync } from 'node:child_process';
import * as fs from 'node:fs';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { DataSource } from 'typeorm';
import type { TestDatabase } from '../support/engines';
import type * as current from 'nestjs-cashflow';
import ts from 'typescript';
import { COMMITS } from '../support/release-commits';

const ROOT = join(__dirname, '..', '..');

const compilerOptions: ts.CompilerOptions = {
  target: ts.ScriptTarget.ES2022,
  module: ts.ModuleKind.CommonJS,
  esModuleInterop: true,
  experimentalDecorators: true,
  emitDecoratorMetadata: true,
  strict: true,
};

/** Compiles a release from the history, without a type check, against today's dependencies. */
export function buildRelease(format: keyof typeof COMMITS) {
  const folder = fs.mkdtempSync(join(tmpdir(), 'cashflow-release-'));
  const input = execFileSync('git', ['archive', COMMITS[format], 'lib'], {
    cwd: ROOT,
    maxBuffer: 1e8,
  });
  execFileSync('tar', ['-x', '-C', folder], { input });

  for (const name of fs.readdirSync(join(folder, 'lib'), { recursive: true, encoding: 'utf8' })) {
    if (!name.endsWith('.ts') || /\.spec\.ts$|^(cli|console|esm|health|testing)\b/.test(name))
      continue;
    const source = fs.readFileSync(join(folder, 'lib', name), 'utf8');
    const target = join(folder, 'dist', name.replace(/\.ts$/, '.js'));
    fs.mkdirSync(dirname(target), { recursive: true });
    fs.writeFileSync(target, ts.transpileModule(source, { compilerOptions }).outputText);
  }
  fs.symlinkSync(join(ROOT, 'node_modules'), join(folder, 'node_modules'), 'junction');
  return {
    release: createRequire(__filename)(join(folder, 'dist')) as typeof current,
    remove: () => fs.rmSync(folder, { recursive: true }),
  };
}

/** The first release names its migration lock with SHA1(), and so cannot boot on MySQL 9.6 as it is. */
export async function supplySha1({ options }: TestDatabase) {
  const dataSource = await new DataSource(options).initialize();
  const standIn =
    'CREATE FUNCTION SHA1(t TEXT) RETURNS TEXT DETERMINISTIC RETURN LEFT(SHA2(t, 256), 40)';
  await dataSource
    .query("SELECT SHA1('')")
    .catch(() => dataSource.query(standIn))
    .finally(() => dataSource.destroy());
}
