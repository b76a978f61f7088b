import { Injectable } from '@nestjs/common';
import { latestEntries } from '../../store/console/entry-search';
import { moment } from '../format';
import type { Answer, Page } from '../http/answer';
import { DAY_MS, type Visit } from '../http/visit';
import { LedgerAccess } from '../ledger-access';
import { overviewView, type Trial } from '../views/overview.view';
import { toEntryLine } from './entry-line';
import { SlowReport } from './slow-report';
import { toTrialTables } from './trial-tables';

const LATEST = 8;
const PATIENCE = { waitMs: 1500, slowMs: 1000, keepMs: 300_000 };

/** The trial balance, and what was written last. */
@Injectable()
export class OverviewPage implements Page {
  private readonly trials = new SlowReport((dayMs?: number) => this.addUp(dayMs), PATIENCE);

  constructor(private readonly access: LedgerAccess) {}

  async answer(visit: Visit): Promise<Answer> {
    const { links } = visit;
    const [dayMs, day] = [visit.day('at'), visit.text('at')];
    const latest = await this.access.read((it) => latestEntries(it, LATEST));
    const body = overviewView({
      links,
      day,
      trial: await this.trials.get(dayMs),
      entries: latest.map((entry) => toEntryLine(entry, links)),
    });
    return { title: 'Overview', section: 'overview', body };
  }

  private async addUp(dayMs: number | undefined): Promise<Trial> {
    const at = dayMs === undefined ? undefined : new Date(dayMs + DAY_MS - 1);
    const atMs = at?.getTime() ?? this.access.nowMs();
    return {
      at: moment(atMs),
      tables: toTrialTables(await this.access.ledger.trialBalance({ at })),
    };
  }
}
