import type { Command } from '../../journal/deciding/command';
import type { Operation } from '../../journal/operation';
import type { Owner } from '../../owners/ref';
import type { Credit } from '../credit';
import type { WalletScope } from '../wallet';

export class UndoReversalOperation implements Operation<Credit> {
  constructor(_scope: WalletScope, _owner: Owner, _reversalId: string, _given: unknown) {}

  prepare(): Command<Credit> {
    throw new Error('PLACEHOLDER');
  }
}
