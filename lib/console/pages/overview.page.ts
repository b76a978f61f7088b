import { Injectable } from '@nestjs/common';
import { latestEntries } from '../../store/console/entry-search';
import type { Answer, Page } from '../http/answer';
import type { Visit } from '../http/visit';
import { LedgerAccess } from '../ledger-access';
import { overviewView, type Trial } from '../views/overview.view';
import { Zone } from '../zone';
import { toEntryLine } from './entry-line';
import { SlowReport } from './slow-report';
import { toTrialTables } from './trial-tables';

const LATEST = 8;
const PATIENCE = { waitMs: 1500, slowMs: 1000, keepMs: 300_000 };

/** The trial balance, and what was written last. */
@Injectable()
export class OverviewPage implements Page {
  private readonly trials = new SlowReport((lastMs?: number) => this.addUp(lastMs), PATIENCE);

  constructor(
    private readonly access: LedgerAccess,
    private readonly zone: Zone,
  ) {}

  async answer(visit: Visit): Promise<Answer> {
    const { links } = visit;
    const [lastMs, day] = [visit.day('at')?.lastMs, visit.text('at')];
    const latest = await this.access.read((it) => latestEntries(it, LATEST));
    const body = overviewView({
      links,
      day,
      trial: await this.trials.get(lastMs),
      entries: latest.map((entry) => toEntryLine(entry, visit)),
    });
    return { title: 'Overview', section: 'overview', body };
  }

  private async addUp(lastMs: number | undefined): Promise<Trial> {
    const at = lastMs === undefined ? undefined : new Date(lastMs);
    const atMs = at?.getTime() ?? this.access.nowMs();
    return {
      at: this.zone.moment(atMs),
      tables: toTrialTables(await this.access.ledger.trialBalance({ at })),
    };
  }
}
