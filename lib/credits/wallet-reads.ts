import type { EntityManager } from 'typeorm';
import type { Journal } from '../journal/journal';
import type { Account } from '../journal/model/account';
import { balanceOf, type Head, isDue } from '../journal/model/head';
import { makerOf } from '../journal/model/lookup';
import { toNumber } from '../money/amount';
import { pow10 } from '../money/decimal';
import type { CreditSummary } from './credits.types';
import { headAt, wholeHeadAt } from './due';
import { requireUnfrozen, toSpend } from './funds';
import { toSummary, withoutOrigin } from './summary';
import type { Wallet, Wallets } from './wallet';
import { storedDecimals } from './wallet-draft';

const shownBalance = (head: Readonly<Head>): number =>
  toNumber(balanceOf(head), storedDecimals(head));

/** The answers that come from heads. Each takes in what is due, and writes nothing. */
export class WalletReads {
  constructor(
    private readonly journal: Journal,
    private readonly wallets: Wallets,
    private readonly wallet: Wallet,
    private readonly manager: EntityManager | undefined,
  ) {}

  async balances(accounts: readonly Account[]): Promise<number[]> {
    return (await this.headsOf(accounts)).map(shownBalance);
  }

  async has(account: Account, units: bigint): Promise<boolean> {
    const [head] = (await this.headsOf([account])) as [Head];
    return balanceOf(head) * pow10(this.wallet.decimals) >= units * pow10(storedDecimals(head));
  }

  async balanceAt(account: Account, atMs: number): Promise<number> {
    const { journal, wallets, manager } = this;
    const { head, balance } = await journal.read(
      (it) => it.balanceAt(account, null, atMs),
      manager,
    );
    return atMs < head.atMs
      ? toNumber(balance, storedDecimals(head))
      : shownBalance(headAt(head, wallets, atMs, journal.nowMs()));
  }

  async summary(account: Account): Promise<CreditSummary> {
    const head = await this.wholeHeadOf(account);
    const lookups = withoutOrigin(head).map((grant) => makerOf(account, grant));
    if (lookups.length === 0) return toSummary(head);
    const { entries } = await this.journal.read(
      (it) => it.headsAndEntries([account], lookups),
      this.manager,
    );
    return toSummary(head, new Map(entries.map(({ seq, id }) => [seq, id])));
  }

  /** Throws what a deduct of the least amount would. */
  async requireSomethingToSpend(account: Account): Promise<void> {
    const head = await this.wholeHeadOf(account);
    requireUnfrozen(head);
    toSpend(head, this.wallet, 1n);
  }

  private async wholeHeadOf(account: Account): Promise<Readonly<Head>> {
    const { journal, wallets, manager } = this;
    return wholeHeadAt(await journal.wholeHead(account, manager), wallets, journal.nowMs());
  }

  private async headsOf(accounts: readonly Account[]): Promise<Readonly<Head>[]> {
    const { journal, wallets, manager } = this;
    let nowMs: number | undefined;
    // The clock is read once the rows have come, since the read may have had to wait.
    const now = (): number => (nowMs ??= journal.nowMs());
    const heads = await journal.read(
      (it) => it.heads(accounts, (head) => isDue(head, now())),
      manager,
    );
    return heads.map((head) => headAt(head, wallets, now()));
  }
}
