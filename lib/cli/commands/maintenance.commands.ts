import { EXIT, Failure, misuse } from '../failure';
import { counted, entries, listProblems } from '../printer';
import { type Command, toOwner } from './command';

export const migrateCommand: Command = {
  name: 'migrate',
  summary: "Creates or updates the ledger's tables and views.",
  details: ['It needs --config if the application sets tablePrefix or a tableName.'],
  flags: {},

  async run({ session, printer }) {
    printer.progress('Migrating…');
    const { tablePrefix, dataSource } = await session.open({ migrates: true });
    const prefix = (dataSource.options.entityPrefix ?? '') + tablePrefix;
    return { result: { ok: true }, lines: [`The ledger's tables (${prefix}*) are up to date.`] };
  },
};

export const verifyCommand: Command = {
  name: 'verify',
  summary: 'Recomputes the journal, and lists what does not add up.',
  details: ['It takes no lock, so it can run while the application does.'],
  flags: {},

  async run({ session, printer }) {
    const { ledger } = await session.open();
    const found = await ledger.verify({
      onProgress: (it) => printer.progress(`Checked ${entries(it.entries)}`, it.fraction),
    });
    const messages = found.problems.map(({ code, message }) => `${code}: ${message}`);
    const { lines, total } = listProblems(messages, found.unlistedProblems);
    const checked = `${entries(found.entries)} of ${counted(found.accounts, 'account')}`;
    return {
      result: { ...found },
      lines: [...lines, `Checked ${checked}, and found ${found.ok ? 'no problem' : total}.`],
    };
  },
};

export const settleCommand: Command = {
  name: 'settle',
  summary: 'Writes the expiries, renewals and releases that are due.',
  details: [
    'It needs --config or --no-config. Their events reach the application only through the outbox.',
  ],
  flags: {},

  async run({ session, printer }) {
    const { ledger } = await session.open({ needsOptions: true });
    printer.progress('Settling…');
    const written = await ledger.settleDue();
    return { result: { ok: true, written }, lines: [`Wrote ${entries(written)}.`] };
  },
};

export const eraseCommand: Command = {
  name: 'erase',
  operand: '<type:id>',
  summary: "Blanks the descriptions, metadata and key text of an owner's entries.",
  details: ['It cannot be undone. The amounts stay, and so does the id of the owner.'],
  flags: { yes: { short: 'y', help: 'Does not ask first. Needed without a terminal' } },

  async run({ args, io, session, printer }) {
    const owner = toOwner(args.operand);
    const name = String(owner);
    const asks = !args.has('yes');
    if (asks && !(io.stdin.isTTY && io.stderr.isTTY)) {
      throw misuse('erase cannot be undone, and there is no terminal to ask on. Pass --yes.');
    }
    const { ledger } = await session.open();
    const question = `Erase the descriptions, metadata and key text of ${name} for good?`;
    if (asks && !(await printer.confirm(question))) {
      throw new Failure('Nothing was erased.', 'DECLINED', EXIT.usage);
    }

    printer.progress('Erasing…');
    const erased = await ledger.erase(owner);
    const line =
      erased > 0
        ? `Erased the text of ${entries(erased)}.`
        : `Found nothing to erase for ${name}. If you expected something, check the type and the id.`;
    return { result: { ok: true, owner, erased }, lines: [line] };
  },
};
