import { ref } from 'nestjs-cashflow';
import { times } from '../../support/outcomes';
import { Line } from '../../support/payment-items';
import type { ServedConsole } from './serve-console';

/** Adds as many entries as a page may read by itself, so that any other makes the ledger large. */
export async function fillUp({ balances }: ServedConsole) {
  const items = () => times(10_000, () => new Line(1, { counterAccount: 'filler' }));
  for (const id of [1, 2])
    await balances
      .for(ref('filler', id))
      .currency('CHF')
      .insert(...items())
      .save();
}
