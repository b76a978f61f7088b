import { Injectable } from '@nestjs/common';
import { InvalidDateException } from '../../errors';
import { EARLIEST_MS } from '../../input/instant';
import type { Total } from '../../ledger/trial-balance';
import { latestEntries } from '../../store/console/entry-search';
import type { Answer, Page } from '../http/answer';
import type { Visit } from '../http/visit';
import { LedgerAccess } from '../ledger-access';
import { Scans } from '../scans';
import { overviewView } from '../views/overview.view';
import { type Day, Zone } from '../zone';
import { toEntryLine } from './entry-line';
import { toTrialTables } from './trial-tables';
import { readSpending, type Span, type Spending, toWalletFlows } from './wallet-flows';

const LATEST = 8;
const DEFAULT_DAYS = 30;

interface Figures {
  readonly span: Span;
  /** The trial balance before the period, and at its end. */
  readonly totals: readonly [Total[], Total[]];
  readonly spending: Spending[];
}

/** What happened to each wallet in a period, the trial balance at its end, and the latest entries. */
@Injectable()
export class OverviewPage implements Page {
  constructor(
    private readonly access: LedgerAccess,
    private readonly scans: Scans,
    private readonly zone: Zone,
  ) {}

  async answer(visit: Visit): Promise<Answer> {
    const { access, zone } = this;
    const { links } = visit;
    const to = visit.day('to') ?? visit.day('at');
    const from = visit.day('from') ?? zone.dayAt(to?.firstMs ?? access.nowMs(), 1 - DEFAULT_DAYS);
    if (from.firstMs > (to?.lastMs ?? access.nowMs())) {
      throw new InvalidDateException(
        'The period starts after it ends. Choose an earlier first day.',
      );
    }

    const latest = await access.read((it) => latestEntries(it, LATEST));
    const scanned = await this.scans.get(['overview', from.date, to?.date], () =>
      this.addUp(from, to),
    );
    const { value: figures } = scanned;
    const value = figures && {
      at: zone.moment(figures.span.lastMs),
      hasEnd: to !== undefined,
      wallets: figures.spending.map((it) => toWalletFlows(it, figures.totals, figures.span, visit)),
      tables: toTrialTables(figures.totals[1], links),
    };
    const body = overviewView({
      links,
      from: from.date,
      to: to?.date ?? '',
      period: `${zone.moment(from.firstMs).day} to ${to ? zone.moment(to.lastMs).day : 'now'}`,
      isDefault: !to && !visit.text('from'),
      scanned: { ...scanned, value },
      entries: latest.map((entry) => toEntryLine(entry, visit)),
    });
    return { title: 'Overview', section: 'overview', body };
  }

  private async addUp({ firstMs }: Day, to: Day | undefined): Promise<Figures> {
    const { access, zone } = this;
    const span = { firstMs, lastMs: to?.lastMs ?? access.nowMs() };
    const before = firstMs > EARLIEST_MS ? await access.ledger.exactTrialBalance(firstMs - 1) : [];
    const after = await access.ledger.exactTrialBalance(to?.lastMs);
    return {
      span,
      totals: [before, after],
      spending: await readSpending(access, after, span, zone),
    };
  }
}
