import { Logger } from '@nestjs/common';
import { show } from '../../errors/show';
import type { EntryField } from './condition';
import { type Field, plainField } from './entry-source';
import { toText } from './metadata-conditions';

/** The values may come from requests, so neither the memory nor the log may grow with them. */
const MAX_WARNINGS = 100;

const warningsByLedger = new WeakMap<object, Set<string>>();

function warnOnce(ledger: object, message: string): void {
  const given = warningsByLedger.get(ledger) ?? new Set();
  if (given.has(message) || given.size >= MAX_WARNINGS) return;
  warningsByLedger.set(ledger, given.add(message));
  new Logger('Cashflow').warn(message);
}

/** A text with few possible values. Any other is probably a slip, but programs may rely on its empty result. */
export const choiceField = (
  stored: EntryField,
  choices: readonly string[],
  ledger: object,
): Field =>
  plainField(stored, (value, name) => {
    const text = toText(name, value);
    if (choices.includes(text)) return text;
    const slip = `A query compares ${name} with ${show(text)}, which none of its entries can have.`;
    warnOnce(ledger, `${slip} Use one of: ${choices.join(', ')}.`);
    return text;
  });
