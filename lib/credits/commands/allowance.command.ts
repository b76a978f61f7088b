import { InvalidInputException } from '../../errors';
import { checkDetails, type CheckedDetails } from '../../input/details';
import type { Draft } from '../../journal/deciding/draft';
import type { Account } from '../../journal/model/account';
import type { Entry } from '../../journal/model/entry';
import type { Head } from '../../journal/model/head';
import { type AllowanceState, isKeptAt } from '../../journal/model/standing';
import { encodeAllowance } from '../../journal/model/standing-json';
import { nameOf, SET_OPTIONS, toAskedTerms, whenOf } from '../allowances/options';
import { postChange } from '../allowances/postings';
import { type AskedTerms, cancelled, changed } from '../allowances/rules';
import type { Allowance } from '../credits.types';
import { requestOf } from '../details';
import { toAllowance } from '../summary';
import type { Wallet } from '../wallet';
import type { WalletDraft } from '../wallet-draft';
import { WalletCommand } from './wallet.command';

const MAX_ALLOWANCES = 10;
/** With those that were cancelled, and are kept until their period would have ended. */
const MAX_KEPT = 100;

const isLive = ({ status }: AllowanceState): boolean => status !== 'ended';

const keptIn = ({ open }: Readonly<Head>, nowMs: number): AllowanceState[] =>
  open.standing.allowances.filter((it) => isKeptAt(it, nowMs));

/** A request that changes one allowance, or finds that there is nothing to change. */
abstract class AllowanceCommand extends WalletCommand<Allowance | null> {
  constructor(
    wallet: Wallet,
    account: Account,
    details: CheckedDetails,
    private readonly name: string,
    private readonly request: string,
  ) {
    super(wallet, [account], details);
  }

  repeats(first: readonly Entry[]): boolean {
    return first.some(({ terms }) => terms?.request === this.request);
  }

  result(entries: readonly Entry[], draft: Draft): Allowance | null {
    const { allowances } = draft.head(this.account).open.standing;
    const state =
      entries.length > 0
        ? entries.at(-1)?.terms?.allowance
        : allowances.find((it) => it.name === this.name && isLive(it));
    return state ? toAllowance(state, this.wallet.decimals) : null;
  }

  protected apply(own: WalletDraft): void {
    const before = keptIn(own.head, own.draft.nowMs).find(({ name }) => name === this.name);
    const after = this.change(before, own);
    // A key is stored all the same, so that its replay cannot undo a later change.
    const mustStore = own.draft.isKeyed;
    if (after && (mustStore || !before || encodeAllowance(after) !== encodeAllowance(before))) {
      postChange(own, before, after, this.request);
    } else if (mustStore) {
      own.record('allowance', { request: this.request });
    }
  }

  /** Undefined if there is none to change. */
  protected abstract change(
    before: AllowanceState | undefined,
    own: WalletDraft,
  ): AllowanceState | undefined;
}

export class SetAllowanceCommand extends AllowanceCommand {
  private readonly asked: AskedTerms;

  constructor(wallet: Wallet, account: Account, given: unknown) {
    const details = checkDetails(given, SET_OPTIONS, false);
    const asked = toAskedTerms(details, wallet.decimals);
    super(wallet, account, details, asked.name, requestOf('set', asked));
    this.asked = asked;
  }

  protected change(
    before: AllowanceState | undefined,
    { head, draft }: WalletDraft,
  ): AllowanceState {
    const others = keptIn(head, draft.nowMs).filter((it) => it !== before);
    if (others.filter(isLive).length >= MAX_ALLOWANCES) {
      throw new InvalidInputException(
        "The wallet is at the limit of 10 allowances. Cancel one with when: 'now', or use another wallet.",
      );
    }
    if (others.length >= MAX_KEPT) {
      throw new InvalidInputException(
        'The wallet has had 100 allowances whose periods have not ended. Use the same names again.',
      );
    }
    // Its add follows the entry of the change.
    return changed(before, this.asked, draft.nowMs, head.seq + 2);
  }
}

export class CancelAllowanceCommand extends AllowanceCommand {
  private readonly when: AskedTerms['when'];

  constructor(wallet: Wallet, account: Account, given: unknown) {
    // A bare string would be the description, and the caller may well mean the name.
    const details = checkDetails(given, ['name', 'when'], false);
    const [name, when] = [nameOf(details), whenOf(details, 'renewal')];
    super(wallet, account, details, name, requestOf('cancel', { name, when }));
    this.when = when;
  }

  protected change(
    before: AllowanceState | undefined,
    { draft }: WalletDraft,
  ): AllowanceState | undefined {
    return before && isLive(before) ? cancelled(before, this.when, draft.nowMs) : undefined;
  }
}
