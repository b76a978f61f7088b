import {
  CreditNotFoundException,
  InvalidInputException,
  ReversalExceededException,
} from '../../errors';
import { checkDetails } from '../../input/details';
import type { Draft } from '../../journal/deciding/draft';
import type { Entry } from '../../journal/model/entry';
import { asId } from '../../journal/model/ids';
import { byTransaction, type Lookup } from '../../journal/model/lookup';
import { toNumber, toPositiveUnits } from '../../money/amount';
import { sumOf } from '../../money/decimal';
import type { Owner } from '../../owners/ref';
import { amountOrWhole } from '../details';
import { dataOf, grantIdOf } from '../grants/slices';
import { reversedOf } from '../paid/purchase';
import { expireLosses } from '../returned-credit';
import type { WalletDraft, WalletScope } from '../wallet';
import { CreditCommand } from '../wallet-command';
import { byTarget, followersOf, reversedBy } from './history';
import { homeOf } from './reversal';
import { isReversal, isUndoing } from './reversals.feature';
import { creditUndone } from './undoing';

/** How much of a reversal these entries leave standing. Null if they have undone all, even if that was 0. */
function standingOf(reversal: Entry, entries: readonly Entry[]): bigint | null {
  const undoings = entries.filter((it) => isUndoing(it) && it.targetId === reversal.id);
  const left = reversal.amount - sumOf(undoings);
  return left === 0n && undoings.length > 0 ? null : left;
}

/** Gives back what the reversal of an add took. */
export class UndoReversalOperation extends CreditCommand {
  readonly lookups: readonly Lookup[];
  /** Null is all that is left to undo. */
  private readonly amount: bigint | null;

  constructor(
    scope: WalletScope,
    owner: Owner,
    private readonly reversalId: string,
    given: unknown,
  ) {
    super(scope, [scope.accountOf(owner)], checkDetails(given, ['amount']));
    this.amount = amountOrWhole(this.details, (it) => toPositiveUnits(it, scope.wallet.decimals));
    const value = asId(reversalId);
    if (!value) throw new CreditNotFoundException(reversalId);
    this.lookups = [{ field: 'id', value }, byTransaction(value)];
  }

  protected apply(own: WalletDraft): void {
    const { draft } = own;
    const reversal = this.reversalIn(draft);
    const addId = reversal.targetId ?? '';
    // One load serves all three.
    for (const id of [addId, reversal.id]) draft.findIfLoaded(byTarget(id));
    const [add] = draft.find(this.account, { field: 'id', value: addId });
    if (!add) throw new CreditNotFoundException(addId);
    const since = followersOf(draft, add);

    const left = standingOf(reversal, since);
    const amount = this.amount ?? left ?? reversal.amount;
    if (left === null || amount > left) {
      const shown = (units: bigint): number => toNumber(units, reversal.decimals);
      throw new ReversalExceededException(shown(amount), shown(left ?? 0n), 'undo');
    }

    const isAll = amount === left;
    const keepsClosed = (it: Entry): boolean =>
      isReversal(it) &&
      it.data?.reversal?.isAll === true &&
      (it.id === reversal.id ? !isAll : standingOf(it, since) !== null);
    const [home, undone] = [homeOf(add), reversal.amount - left];
    const reopens = !since.some(keepsClosed);
    const back = creditUndone(own, { reversal, home, undone, amount, reopens });
    const lots = [...(reversal.data?.paid ?? []), ...(add.data?.paid ?? [])];
    const data = dataOf(back.slices, {
      undoes: add.id,
      reversal: { isAll, undone: [{ grantId: grantIdOf(home), amount: -amount }] },
      claims: back.clawbacks,
      paid: lots.length > 0 ? lots : undefined,
      revenue: reversedOf(add, since, reversedBy(since) - amount, false),
    });
    own.post('reverse', amount, data, { direction: 'credit', targetId: reversal.id });
    expireLosses(own, back, draft.nowMs);
  }

  isSameRequest([first]: readonly Entry[], draft: Draft): boolean {
    if (!first || !isUndoing(first) || first.targetId !== this.reversalIn(draft).id) return false;
    return this.amount === null
      ? first.data?.reversal?.isAll === true
      : this.amount === first.amount;
  }

  private reversalIn(draft: Draft): Entry {
    const [entry] = this.lookups.flatMap((lookup) => draft.find(this.account, lookup));
    if (!entry) throw new CreditNotFoundException(this.reversalId);
    if (isReversal(entry) && typeof entry.counter === 'string') return entry;
    throw new InvalidInputException(
      `Only the reversal of an add can be undone, and entry ${entry.id} ${whyNot(entry)}.`,
    );
  }
}

function whyNot(entry: Entry): string {
  if (entry.kind !== 'reverse') return `is of kind "${entry.kind}"`;
  return isUndoing(entry) ? 'undoes one. Use reverse()' : 'reverses a transfer. Use transfer()';
}
