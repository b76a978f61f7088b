import { checkDetails } from '../../input/details';
import { toUnits } from '../../money/amount';
import type { Owner } from '../../owners/ref';
import type { Credit } from '../credit';
import type { WalletScope } from '../wallet';
import { ReversingOperation } from './reverse.command';

export class ReverseUpToOperation extends ReversingOperation<Credit | null> {
  constructor(scope: WalletScope, owner: Owner, id: string, total: unknown, given: unknown) {
    const wanted = { total: toUnits(total, scope.wallet.decimals, 'total') };
    super(scope, owner, id, wanted, checkDetails(given, ['ifShort']));
  }
}
