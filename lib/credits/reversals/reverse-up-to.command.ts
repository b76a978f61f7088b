import type { Command } from '../../journal/deciding/command';
import type { Operation } from '../../journal/operation';
import type { Owner } from '../../owners/ref';
import type { Credit } from '../credit';
import type { WalletScope } from '../wallet';

export class ReverseUpToOperation implements Operation<Credit | null> {
  constructor(_scope: WalletScope, _owner: Owner, _id: string, _total: unknown, _given: unknown) {}

  prepare(): Command<Credit | null> {
    throw new Error('PLACEHOLDER');
  }
}
