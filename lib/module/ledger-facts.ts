import { Inject, Injectable } from '@nestjs/common';
import { creditSource } from '../credits/credit-source';
import { DeductCommand } from '../credits/movement.commands';
import { walletNamed, WalletScope } from '../credits/wallet';
import type { WriteDetails } from '../input/details';
import type { Entry } from '../journal/model/entry';
import { EntryQuery } from '../journal/query';
import { textField } from '../journal/query/entry-source';
import type { Owner } from '../owners/ref';
import { CashflowRuntime } from './cashflow.runtime';

export { roughMsOf, toEvery } from '../credits/allowances/calendar';
export { type Stretch, stretchesOf } from '../credits/allowances/stretches';

/** A `CreditsLow` would take it for spending, and could set off an automatic top-up. */
class CollectCommand extends DeductCommand {
  protected override readonly mayRaiseAlarm = false;
}

/** All that the Stripe module needs beyond the public services. */
@Injectable()
export class LedgerFacts {
  constructor(@Inject(CashflowRuntime) private readonly runtime: CashflowRuntime) {}

  nowMs(): number {
    return this.runtime.clock.nowMs();
  }

  /** By name. */
  get wallets(): ReadonlyMap<string, { readonly name: string; readonly decimals: number }> {
    return this.runtime.settings.wallets;
  }

  /** A wallet's entries and records, oldest first. Of the spending, it has only that of one type of actor. */
  entriesOf(owner: Owner, name: string, actorType: string): Promise<Entry[]> {
    const { journal, settings } = this.runtime;
    const scope = this.scopeOf(name);
    const context = { ...scope, journal, wallets: settings.wallets, manager: undefined };
    return new EntryQuery<Entry & { actorType?: string }>({
      ...creditSource(context, scope.accountOf(owner)),
      withHidden: true,
      fields: { kind: textField('kind'), actorType: textField('actorType') },
      toItem: (entry) => entry,
    })
      .whereIn('kind', ['add', 'expire', 'reverse', 'allowance', 'controls'])
      .orWhere('actorType', actorType)
      .order('asc')
      .items();
  }

  /** Deducts what the owner owes. No freeze, limit or floor stops it. */
  async collect(owner: Owner, name: string, amount: string, details: WriteDetails): Promise<void> {
    const options = { ...details, ifShort: 'debt' };
    const command = new CollectCommand(this.scopeOf(name), owner, amount, options);
    await this.runtime.journal.run(command, undefined);
  }

  private scopeOf(name: string): WalletScope {
    const { journal, settings } = this.runtime;
    return new WalletScope(journal.owners, walletNamed(settings.wallets, name), true);
  }
}
