import type { Account } from '../journal/model/account';
import type { Actor } from '../journal/model/entry';
import { balanceOf, type Head, isDue } from '../journal/model/head';
import { bySeq } from '../journal/model/lookup';
import { toNumber } from '../money/amount';
import { pow10 } from '../money/decimal';
import { isLive, toAllowance } from './allowances/allowance-state';
import { allowancesOf } from './allowances/allowances.feature';
import { controlsOf, isFrozen, toControls } from './controls/controls.feature';
import type { CreditSummary } from './credits.types';
import { draftOfDue, headAt, wholeHeadAt } from './due';
import { firmDebtOf } from './grants/blocked-credit';
import { grantsOf } from './grants/grants.feature';
import { holdsOf, toHold } from './holds/holds.feature';
import type { SpendingLimit } from './limits/limit.types';
import { limitsOf } from './limits/limits.feature';
import { inPresentPeriod, limitsBinding, toSpendingLimit } from './limits/rules';
import { spend } from './spend';
import { storedDecimals, type WalletContext } from './wallet';

const shownBalance = (head: Readonly<Head>): number =>
  toNumber(balanceOf(head), storedDecimals(head));

/** The answers that come from heads. Each includes what is due, and writes nothing. */
export class WalletReads {
  constructor(readonly context: WalletContext) {}

  async balances(accounts: readonly Account[]): Promise<number[]> {
    return (await this.headsOf(accounts)).map(shownBalance);
  }

  async has(account: Account, units: bigint): Promise<boolean> {
    const [head] = (await this.headsOf([account])) as [Head];
    const { decimals } = this.context.wallet;
    return balanceOf(head) * pow10(decimals) >= units * pow10(storedDecimals(head));
  }

  async balanceAt(account: Account, atMs: number): Promise<number> {
    const { journal, wallets, manager } = this.context;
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
    const lookups = [...grantsOf(head).all()]
      .filter(({ origin }) => !origin)
      .map(({ grantSeq }) => bySeq(account, grantSeq));
    if (lookups.length === 0) return toSummary(head);
    const { journal, manager } = this.context;
    const { entries } = await journal.read((it) => it.headsAndEntries([account], lookups), manager);
    return toSummary(head, new Map(entries.map(({ seq, id }) => [seq, id])));
  }

  async limits(account: Account, actor: Actor | 'all' | undefined): Promise<SpendingLimit[]> {
    const [head, nowMs] = [await this.wholeHeadOf(account), this.context.journal.nowMs()];
    const limits =
      actor === 'all' ? limitsOf(head).all.flatMap((it) => it.all()) : limitsBinding(head, actor);
    return limits.map((it) =>
      toSpendingLimit(inPresentPeriod(it, head, nowMs), storedDecimals(head)),
    );
  }

  /** Throws what a deduct of the least amount would. */
  async requireSomethingToSpend(account: Account, actor: Actor | undefined): Promise<void> {
    const { journal, wallets, manager } = this.context;
    const own = draftOfDue(await journal.wholeHead(account, manager), wallets, journal.nowMs());
    spend(own.actingFor(actor), { amount: 1n });
  }

  private async wholeHeadOf(account: Account): Promise<Readonly<Head>> {
    const { journal, wallets, manager } = this.context;
    return wholeHeadAt(await journal.wholeHead(account, manager), wallets, journal.nowMs());
  }

  private async headsOf(accounts: readonly Account[]): Promise<Readonly<Head>[]> {
    const { journal, wallets, manager } = this.context;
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

/** @param origins For grants that lack theirs: the ids of the entries that made them, by sequence number. */
export function toSummary(
  head: Readonly<Head>,
  origins?: ReadonlyMap<number, string>,
): CreditSummary {
  const [decimals, holds] = [storedDecimals(head), holdsOf(head)];
  return {
    balance: shownBalance(head),
    held: toNumber(holds.total, decimals),
    debt: toNumber(firmDebtOf(head), decimals),
    grants: Array.from(grantsOf(head).all(), (grant) => ({
      remaining: toNumber(grant.amount, decimals),
      expiresAt: grant.expiresAtMs === null ? null : new Date(grant.expiresAtMs),
      priority: grant.priority,
      creditId: grant.origin ?? origins?.get(grant.grantSeq) ?? '',
      allowance: grant.allowance ?? null,
    })),
    holds: holds.all().map((it) => toHold(it, decimals)),
    allowances: allowancesOf(head)
      .filter(isLive)
      .map((it) => toAllowance(it, decimals)),
    controls: toControls(controlsOf(head), isFrozen(head), decimals),
  };
}
