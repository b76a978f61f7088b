import { InvalidInputException } from '../../errors';
import type { ImportProgress, ImportReport } from '../../import/pipeline/import.types';
import { EXIT, Failure } from '../failure';
import type { Outcome, Printer } from '../output/printer';
import { counted, listProblems } from '../output/words';
import type { Call, Command } from './command';
import { inFlagTerms, SOURCE_FLAGS, sourceOf } from './import-source';

const DONE = { read: 'Read', check: 'Checked', write: 'Wrote' };

function showProgress(printer: Printer, { phase, rows, total }: ImportProgress): void {
  printer.progress(`${DONE[phase]} ${counted(rows, 'row')}`, total ? rows / total : undefined);
}

function linesOf(report: ImportReport, dryRun: boolean): string[] {
  if (!report.ok) {
    const messages = report.problems.map(({ row, message }) => `Row ${row}: ${message}`);
    const { lines, total } = listProblems(messages, report.unlistedProblems);
    return [...lines, `Found ${total}, and wrote nothing.`];
  }
  const [adjusted, imported] = dryRun ? ['Would adjust', 'Would import'] : ['Adjusted', 'Imported'];
  const owners = counted(report.owners, 'owner');
  return [
    ...report.adjustments.map(
      ({ owner, amount }) => `${adjusted} ${String(owner)} by ${amount}, to match the old balance.`,
    ),
    `${imported} ${counted(report.imported, 'row')}. The source has ${owners}.`,
    ...(report.skipped > 0 ? [`Skipped ${counted(report.skipped, 'row')} of an earlier run.`] : []),
  ];
}

async function runImport({ args, session, printer }: Call): Promise<Outcome> {
  const [dryRun, name] = [args.has('dry-run'), args.get('name')];
  const source = await sourceOf(args, session);
  // A dry run too, or it could pass what the real one refuses.
  const { ledger } = await session.open({ needsOptions: true });
  const found = await ledger.import(source, {
    dryRun,
    ...(name !== undefined && { name }),
    onProgress: (it) => showProgress(printer, it),
  });
  const problems = found.problems.map((it) => ({ ...it, message: inFlagTerms(it.message) }));
  const report = { ...found, problems };
  return { result: { ...report, dryRun }, lines: linesOf(report, dryRun) };
}

export const importCommand: Command = {
  name: 'import',
  operand: '<source>',
  summary: 'Brings in balances and history from a CSV file or a Laravel table.',
  details: [
    "<source> is the file's path, laravel-credits or laravel-cashflow. It needs --config or --no-config.",
    'With any problem it writes nothing. Run again, it adds only what is new.',
  ],
  flags: {
    'dry-run': { help: 'Checks and reports, but writes nothing' },
    name: { value: 'name', help: 'Keeps this source apart from another one of the same owners' },
    ...SOURCE_FLAGS,
  },

  run: (call) =>
    runImport(call).catch((error: unknown) => {
      if (!(error instanceof InvalidInputException)) throw error;
      throw new Failure(inFlagTerms(error.message), error.code, EXIT.usage);
    }),
};
