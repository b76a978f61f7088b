import { Injectable } from '@nestjs/common';
import { SettleDueCommand } from '../../credits/commands/settle-due.command';
import { CashflowException } from '../../errors';
import { show } from '../../errors/show';
import { isDue } from '../../journal/model/head';
import { Ref } from '../../owners/ref';
import { headsOfOwners } from '../../store/console/owner-search';
import { money, unitLabel, unitTitle } from '../format';
import type { Answer, Html, Page } from '../http/answer';
import { type Parameters, parametersOf } from '../http/links';
import type { Visit } from '../http/visit';
import { LedgerAccess } from '../ledger-access';
import { accountView, type Timeline } from '../views/account.view';
import { allowancesOf } from './allowances';
import { readCurve } from './balance-curve';
import { toChart } from './chart';
import { csvOf, historyOf } from './history';
import { filtered, filterFormOf, kindsOf, periodOf, TESTS } from './history-filter';
import { toHistoryLine } from './history-line';
import { readHistoryRows } from './history-rows';
import { emptyHolding, type Holding, holdingsOf } from './holdings';
import { readOpenCredit } from './open-credit';
import { readPending } from './pending';
import { notFound } from './problem';

const RECENT_DAYS = { '7 days': 7, '30 days': 30, '1 year': 365 };

interface Found {
  chosen: Holding;
  all: Holding[];
}

/** One wallet of an owner, or the owner's balance items in one currency. */
@Injectable()
export class AccountPage implements Page {
  /** All of the history that the filter selects, oldest first. */
  readonly download: Page = {
    answer: async (visit) => {
      const found = await this.find(visit);
      if ('body' in found) return found;
      const { account, unit } = found.chosen;
      if (found.chosen.head.seq === 0) {
        const text = `This account has no entries in ${unitLabel(unit)}.`;
        return notFound('Nothing to download', text, visit.links);
      }
      const all = historyOf(this.access, found.chosen);
      const query = filtered(all, found.chosen, visit).order('asc');
      const name = `${account.owner.type}-${account.owner.id}-${unitLabel(unit)}`;
      return {
        filename: `${name.slice(0, 100)}.csv`,
        open: () => csvOf(query),
      };
    },
  };

  constructor(private readonly access: LedgerAccess) {}

  async answer(visit: Visit): Promise<Answer> {
    const found = await this.find(visit);
    if ('body' in found) return found;
    const { chosen, all } = found;
    const { links } = visit;
    const { owner } = chosen.account;
    const [self, form] = [parametersOf(chosen), filterFormOf(visit)];
    const timeline = await this.timeline(chosen, visit, { ...self, ...form });
    const since = (label: string, from: string): { label: string; href: string; on: boolean } => ({
      label,
      href: links.to('account', { ...self, ...form, from, to: '' }),
      on: form.from === from && !form.to,
    });
    const daysAgo = (days: number): string => visit.zone.dayAt(this.access.nowMs(), -days).date;

    const body = accountView({
      owner,
      peers: links.to('owners', { type: owner.type }),
      tabs: all.map((holding) => ({
        href: links.account(holding),
        label: unitTitle(holding.unit),
        amount: money(holding.amount, holding.decimals),
        on: holding === chosen,
      })),
      balance: money(chosen.amount, chosen.decimals),
      unit: unitLabel(chosen.unit),
      periods: [
        ...Object.entries(RECENT_DAYS).map(([label, days]) => since(label, daysAgo(days))),
        since('All', ''),
      ],
      ...(await (chosen.currency === null ? readOpenCredit : readPending)(
        this.access,
        chosen,
        visit,
      )),
      allowances: allowancesOf(chosen, visit.zone),
      filter: {
        action: links.to('account'),
        self,
        form,
        tests: TESTS,
        kinds: kindsOf(chosen.currency),
      },
      clear: Object.values(form).some(Boolean) ? links.account(chosen) : undefined,
      csv: links.to('history.csv', { ...self, ...form }),
      isEmpty: chosen.head.seq === 0,
      ...timeline,
    });
    const title = `${owner.type} ${owner.id}`;
    return { status: timeline.mistake ? 400 : 200, title, section: 'owners', body };
  }

  /** Without a wallet or a currency, the owner's first account, or else the default wallet. */
  private async find(visit: Visit): Promise<Found | Html> {
    const { access } = this;
    const owner = new Ref(visit.text('type'), visit.text('id'));
    const heads = await access.read((it) => headsOfOwners(it, [owner]));
    const nowMs = access.nowMs();
    const { journal, settings } = access.runtime;
    const used = holdingsOf(heads, settings.wallets, nowMs);
    const [wallet, currency] = [visit.text('wallet'), visit.text('currency').toUpperCase()];
    const chosen =
      used.find(
        (it) =>
          (!wallet || it.account.wallet === wallet) && (!currency || it.currency === currency),
      ) ?? emptyHolding(settings, owner, { wallet, currency });
    if (!chosen) {
      const text = `The ledger has no wallet or currency ${show([wallet, currency].join(' ').trim())}.`;
      return notFound('No such account', text, visit.links);
    }
    const all = used.includes(chosen) ? used : [...used, chosen];
    // As in any read of a history: the chart and the entries must explain the balance.
    const stored = heads.find(({ account }) => account.id === chosen.account.id);
    if (stored && isDue(stored, nowMs)) {
      const { account } = chosen;
      await journal.write(
        new SettleDueCommand(account, settings.wallets.get(account.wallet)),
        undefined,
      );
    }
    return { chosen, all };
  }

  /** A mistake in the filter is shown beside the form, where it can be put right. */
  private async timeline(holding: Holding, visit: Visit, here: Parameters): Promise<Timeline> {
    const { access } = this;
    const { links } = visit;
    try {
      const period = periodOf(visit);
      const query = filtered(historyOf(access, holding), holding, visit);
      const cursor = visit.text('cursor') || undefined;
      const { rows, nextCursor } = await readHistoryRows(access, query, {
        cursor,
        toMs: period.toMs,
      });
      const endMs = Math.min(period.toMs ?? Infinity, Math.max(access.nowMs(), holding.head.atMs));
      const curve = await access.read((it) => readCurve(it, holding, period.fromMs, endMs));
      const at = (to?: string): string => `${links.to('account', { ...here, cursor: to })}#history`;
      return {
        chart: curve && toChart(curve, holding.decimals, visit.zone),
        entries: rows.map((row) => toHistoryLine(row, visit)),
        pager: [
          ...(cursor ? [{ label: 'Newest', href: at() }] : []),
          ...(nextCursor ? [{ label: 'Older', href: at(nextCursor) }] : []),
        ],
      };
    } catch (error) {
      if (!(error instanceof CashflowException) || error.getStatus() !== 400) throw error;
      return { entries: [], pager: [], mistake: error.message };
    }
  }
}
