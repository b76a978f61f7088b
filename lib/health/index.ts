import { Inject, Injectable } from '@nestjs/common';
import { type HealthIndicatorResult, HealthIndicatorService } from '@nestjs/terminus';
import { OutboxService } from '..';
import { CashflowConfigurationException, CashflowException } from '../errors';
import { withTimeout } from '../errors/fallbacks';
import { show } from '../errors/show';
import { LedgerProbe } from '../module/ledger-probe';

/** When the ledger counts as down. */
export interface CashflowHealthOptions {
  /** How long the database may take to answer. Default: 1,000. */
  timeoutMs?: number;
  /** How old the oldest pending event of the outbox may be. Default: no limit. */
  maxOutboxLagMs?: number;
  /** How many dead letters the outbox may hold. Default: no limit. */
  maxDeadLetters?: number;
}

type Limits = Required<CashflowHealthOptions>;

interface Findings {
  /** Set if the ledger is down. */
  message?: string;
  code?: string;
  outbox?: { pending: number; dead: number; lagMs: number };
}

const DEFAULTS: Limits = { timeoutMs: 1000, maxOutboxLagMs: Infinity, maxDeadLetters: Infinity };

/** Refuses unknown options, since a misspelt limit would mean a check that never fails. */
function toLimits(options: CashflowHealthOptions): Limits {
  const given = Object.entries(options).filter(([, value]) => value !== undefined);
  for (const [name, value] of given) {
    if (Object.hasOwn(DEFAULTS, name) && typeof value === 'number' && value >= 0) continue;
    throw new CashflowConfigurationException(
      `The health check takes ${Object.keys(DEFAULTS).join(', ')}, each zero or more, not ${name}: ${show(value)}.`,
    );
  }
  return { ...DEFAULTS, ...Object.fromEntries(given) };
}

/** A Terminus indicator. Provide it in a module that imports `TerminusModule`. */
@Injectable()
export class CashflowHealthIndicator {
  /** @internal */
  constructor(
    @Inject(LedgerProbe) private readonly probe: LedgerProbe,
    @Inject(OutboxService) private readonly outbox: OutboxService,
    @Inject(HealthIndicatorService) private readonly indicators: HealthIndicatorService,
  ) {}

  /** Reads the ledger's tables and the time on the primary and, if the outbox is on, reports its backlog. */
  async isHealthy(
    key = 'cashflow',
    options: CashflowHealthOptions = {},
  ): Promise<HealthIndicatorResult> {
    const limits = toLimits(options);
    const findings = await withTimeout<Findings>(limits.timeoutMs, this.examine(limits), () => ({
      message: `The database did not answer within ${limits.timeoutMs} ms.`,
    }));
    const indicator = this.indicators.check(key);
    return findings.message ? indicator.down({ ...findings }) : indicator.up({ ...findings });
  }

  private async examine(limits: Limits): Promise<Findings> {
    try {
      const { isClockAhead, hasOutbox } = await this.probe.ping();
      if (isClockAhead) return { message: "The system clock is too far ahead of the database's." };
      return hasOutbox ? await this.examineOutbox(limits) : {};
    } catch (error) {
      // The route is often public, and the driver's own message names hosts and users.
      const code = error instanceof CashflowException ? error.code : undefined;
      return { message: "The ledger's tables cannot be read.", code };
    }
  }

  private async examineOutbox({ maxOutboxLagMs, maxDeadLetters }: Limits): Promise<Findings> {
    const { pending, dead, oldestPendingAt } = await this.outbox.status();
    const lagMs = oldestPendingAt ? Math.max(Date.now() - oldestPendingAt.getTime(), 0) : 0;
    const outbox = { pending, dead, lagMs };
    if (dead > maxDeadLetters) {
      return { outbox, message: `The outbox holds more than ${maxDeadLetters} dead letters.` };
    }
    if (lagMs > maxOutboxLagMs) {
      return { outbox, message: `An event has waited for more than ${maxOutboxLagMs} ms.` };
    }
    return { outbox };
  }
}
