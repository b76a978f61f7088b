import { InvalidDateException, InvalidInputException } from '../../errors';
import { checkOptions } from '../../errors/arguments';
import { show } from '../../errors/show';
import type { Owners } from '../../owners/owners';
import type { Ref } from '../../owners/ref';
import type { Period } from '../../journal/ports/report-reader';
import type { ExportOptions } from '../ledger.types';
import { optionalMs } from '../options';
import { csvFormat } from './csv.format';
import type { Format } from './format';
import { hledgerFormat } from './hledger.format';

/** The options of an export, checked. */
export interface ExportRequest extends Period {
  readonly format: Format;
  readonly owner: Ref | undefined;
}

function formatOf(name: unknown, owner: Ref | undefined): Format {
  if (name === 'csv') return csvFormat;
  if (name === 'hledger') return hledgerFormat(owner);
  throw new InvalidInputException(`The format must be "csv" or "hledger", not ${show(name)}.`);
}

export function toExportRequest(options: ExportOptions, owners: Owners): ExportRequest {
  checkOptions('export', options, ['format', 'owner', 'from', 'to']);
  // A user who was not found must not be sent everyone's entries.
  const owner = 'owner' in options ? owners.resolve(options.owner) : undefined;
  const [fromMs, toMs] = [optionalMs(options.from, 'from'), optionalMs(options.to, 'to')];
  if (fromMs !== undefined && toMs !== undefined && fromMs > toMs) {
    throw new InvalidDateException('The period ends before it starts. Swap "from" and "to".');
  }
  return { format: formatOf(options.format, owner), owner, fromMs, toMs };
}
