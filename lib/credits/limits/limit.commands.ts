import { InvalidInputException } from '../../errors';
import { refuseValue } from '../../errors/arguments';
import { checkDetails, type CheckedDetails } from '../../input/details';
import { toLocalMs, toTimeZone } from '../../input/period';
import { toName } from '../../input/text';
import type { Draft } from '../../journal/deciding/draft';
import type { Entry } from '../../journal/model/entry';
import { toUnits } from '../../money/amount';
import type { Owner } from '../../owners/ref';
import { hasSchedule, toEvery } from '../allowances/calendar';
import { fingerprintOf } from '../details';
import type { WalletDraft, WalletScope } from '../wallet';
import { WalletCommand } from '../wallet-command';
import type { SpendingLimit } from './limit.types';
import { limitsNamed, limitsOf } from './limits.feature';
import { actorKeyOf, type Limit, type NamedLimits, type Subject } from './named-limits';
import { caughtUp, nextResetMs, requireRoomIn, toSpendingLimit } from './rules';

const MAX_NAMES = 10;

function subjectOf(scope: WalletScope, { more }: CheckedDetails): Subject {
  const { actor } = more;
  if (actor === 'each') return actor;
  // A member who was not found must not stand for the whole wallet.
  if (typeof actor === 'string' || (actor === undefined && 'actor' in more)) {
    refuseValue("The actor of a limit must be an owner or 'each', or be left out", actor);
  }
  return scope.actorOf(actor) ?? null;
}

const isOneActor = (subject: Subject): subject is Exclude<Subject, 'each' | null> =>
  Array.isArray(subject);

const isSamePeriod = (a: Limit, b: Limit): boolean =>
  hasSchedule(a, b) && a.resetsAtMs === b.resetsAtMs;

/** A request about one limit. Its `actor` says whom that binds, and not who acted. */
abstract class LimitCommand<Result> extends WalletCommand<Result> {
  protected readonly name: string;
  protected readonly subject: Subject;
  protected abstract readonly request: string;
  protected override readonly leavesDebtAlone = true;

  constructor(scope: WalletScope, owner: Owner, details: CheckedDetails) {
    const { name = 'default' } = details.more;
    super(scope, [scope.accountOf(owner)], { ...details, more: { ...details.more, actor: null } });
    this.name = toName(name, 'name of a limit');
    this.subject = subjectOf(scope, details);
  }

  /** One actor's limit is compared with the one for 'each', which has to be in the present period. */
  protected limitsIn(own: WalletDraft): NamedLimits {
    const { each } = limitsNamed(limitsOf(own.head), this.name);
    if (each && isOneActor(this.subject)) caughtUp(own, each);
    return limitsNamed(limitsOf(own.head), this.name);
  }

  isSameRequest([first]: readonly Entry[]): boolean {
    return first?.data?.request === this.request;
  }
}

export class SetLimitCommand extends LimitCommand<SpendingLimit> {
  protected readonly request: string;
  private readonly amount: bigint;
  private readonly every: string;
  private readonly timeZone: string | undefined;

  constructor(scope: WalletScope, owner: Owner, given: unknown) {
    super(
      scope,
      owner,
      checkDetails(given, ['name', 'amount', 'every', 'anchor', 'timeZone'], false),
    );
    const { more } = this.details;
    this.amount = toUnits(more.amount, scope.wallet.decimals);
    this.every = toEvery(more.every);
    this.timeZone = more.timeZone === undefined ? undefined : toTimeZone(more.timeZone);
    const { name, subject, amount, every, timeZone } = this;
    const anchorMs = this.anchorIn('UTC');
    this.request = fingerprintOf('limit', { name, subject, amount, every, timeZone, anchorMs });
  }

  protected apply(own: WalletDraft): void {
    const { name, subject: actor, amount, every, request } = this;
    const named = this.limitsIn(own);
    const { head, draft } = own;
    if (named.size === 0 && limitsOf(head).all.length >= MAX_NAMES) {
      throw new InvalidInputException(
        'The wallet has limits under 10 names already. Remove some first.',
      );
    }
    const before = isOneActor(actor) ? named.forActor(actorKeyOf(actor)) : named.find(actor);
    if (isOneActor(actor) && before === named.each) requireRoomIn(named);

    const timeZone = this.timeZone ?? before?.timeZone ?? 'UTC';
    const asked = this.anchorIn(timeZone);
    const schedule = {
      every,
      timeZone,
      anchorMs: asked === undefined ? (before?.anchorMs ?? null) : asked,
    };
    const resetsAtMs = nextResetMs(schedule, head, draft.nowMs);
    const fresh = {
      name,
      actor,
      amount,
      ...schedule,
      resetsAtMs,
      used: 0n,
      sinceSeq: head.seq + 1,
    };
    const kept = before && isSamePeriod(before, fresh) ? before : undefined;
    if (kept?.amount === amount && named.find(actor) && !draft.isKeyed) return;
    const limit = kept ? { ...fresh, used: kept.used, sinceSeq: kept.sinceSeq } : fresh;
    own.record('controls', { limit, request });
  }

  result([entry]: readonly Entry[], draft: Draft): SpendingLimit {
    const named = limitsNamed(limitsOf(draft.head(this.account)), this.name);
    const limit = entry?.data?.limit ?? named.find(this.subject);
    return toSpendingLimit(limit as Limit, this.scope.wallet.decimals);
  }

  private anchorIn(timeZone: string): number | null | undefined {
    const { anchor } = this.details.more;
    return anchor === undefined || anchor === null ? anchor : toLocalMs(anchor, 'anchor', timeZone);
  }
}

export class RemoveLimitCommand extends LimitCommand<boolean> {
  protected readonly request = fingerprintOf('unlimit', [this.name, this.subject]);

  constructor(scope: WalletScope, owner: Owner, given: unknown) {
    // A bare string would be the description, and the caller may well mean the name.
    super(scope, owner, checkDetails(given, ['name'], false));
  }

  protected apply(own: WalletDraft): void {
    const { name, subject: actor, request } = this;
    const named = this.limitsIn(own);
    const limit = named.find(actor);
    if (!limit) return own.draft.isKeyed ? own.record('controls', { request }) : undefined;

    // The actor falls under the limit for 'each' again.
    const each = isOneActor(actor) ? named.each : undefined;
    const { used, sinceSeq } =
      each && isSamePeriod(each, limit) ? limit : { used: 0n, sinceSeq: own.head.seq + 1 };
    own.record('controls', {
      removedLimit: { name, actor, count: each && { used, sinceSeq } },
      request,
    });
  }

  result([entry]: readonly Entry[]): boolean {
    return entry?.data?.removedLimit !== undefined;
  }
}
