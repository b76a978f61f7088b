import { InvalidAmountException, InvalidInputException } from '../../errors';
import { refuseValue } from '../../errors/arguments';
import { show } from '../../errors/show';
import { checkDetails, type CheckedDetails } from '../../input/details';
import { isBareDate, toEpochMs } from '../../input/instant';
import { toName } from '../../input/text';
import { instantOf, isKnownZone, isTimeZone } from '../../input/time-zone';
import type { Draft } from '../../journal/deciding/draft';
import type { Account } from '../../journal/model/account';
import type { Entry } from '../../journal/model/entry';
import { toPositiveUnits, toUnits } from '../../money/amount';
import type { Owner } from '../../owners/ref';
import type { Allowance } from '../credits.types';
import { fingerprintOf, oneOf, priorityOf } from '../details';
import { DEFAULT_PRIORITY } from '../grants/slices';
import type { WalletDraft, WalletScope } from '../wallet';
import { WalletCommand } from '../wallet-command';
import { type AllowanceState, isKeptAt, isLive, toAllowance } from './allowance-state';
import { allowancesOf, encodeAllowance } from './allowances.feature';
import { toEvery } from './calendar';
import { postChange } from './postings';
import { type AskedTerms, cancelled, changed, currentOf, renewedNow } from './rules';

const MAX_ALLOWANCES = 10;
/** This also counts cancelled ones, which are kept until their period would have ended. */
const MAX_KEPT = 100;

const keptIn = ({ head, draft }: WalletDraft): AllowanceState[] =>
  allowancesOf(head).filter((it) => isKeptAt(it, draft.nowMs));

/** A request that changes one allowance, or finds that there is nothing to change. */
abstract class AllowanceCommand<Result extends Allowance | null> extends WalletCommand<Result> {
  constructor(
    scope: WalletScope,
    account: Account,
    details: CheckedDetails,
    private readonly name: string,
    private readonly request: string,
    private readonly options?: Pick<AskedTerms, 'prorate' | 'renewNow'>,
  ) {
    super(scope, [account], details);
  }

  isSameRequest(first: readonly Entry[]): boolean {
    return first.some(({ data }) => data?.request === this.request);
  }

  result(entries: readonly Entry[], draft: Draft): Result {
    const allowances = allowancesOf(draft.head(this.account));
    const state =
      entries.length > 0
        ? entries.at(-1)?.data?.allowance
        : allowances.find((it) => it.name === this.name && isLive(it));
    return (state ? toAllowance(state, this.scope.wallet.decimals) : null) as Result;
  }

  protected apply(own: WalletDraft): void {
    const before = keptIn(own).find(({ name }) => name === this.name);
    const after = this.change(before, own);
    // A key is stored even if nothing changes, so that its repeat cannot undo a later change.
    const mustStore = own.draft.isKeyed;
    if (after && (mustStore || !before || encodeAllowance(after) !== encodeAllowance(before))) {
      postChange(own, before, after, this.request, this.options);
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

export class SetAllowanceCommand extends AllowanceCommand<Allowance> {
  private readonly asked: AskedTerms;
  protected override readonly leavesDebtAlone = true;

  constructor(scope: WalletScope, owner: Owner, given: unknown) {
    const account = scope.accountOf(owner);
    const details = checkDetails(given, SET_OPTIONS, false);
    const asked = toAskedTerms(details, scope.wallet.decimals);
    const { name, prorate, renewNow } = asked;
    super(scope, account, details, name, fingerprintOf('set', asked), { prorate, renewNow });
    this.asked = asked;
  }

  protected change(before: AllowanceState | undefined, own: WalletDraft): AllowanceState {
    const others = keptIn(own).filter((it) => it !== before);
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
    const { nowMs, isKeyed } = own.draft;
    const asked = this.inZone(currentOf(before, nowMs));
    if (!asked.renewNow) return changed(before, asked, nowMs);
    if (isKeyed) return renewedNow(before, asked, nowMs);
    throw new InvalidInputException(
      "renewNow gives a whole period each time, so it needs an idempotencyKey, such as the paid invoice's id.",
    );
  }

  /** A bare date is the start of that day in the allowance's zone. */
  private inZone(before: AllowanceState | undefined): AskedTerms {
    const { asked, details } = this;
    const zone = asked.timeZone ?? before?.timeZone ?? 'UTC';
    const local = (given: unknown, utcMs: number, stored: unknown[]): number =>
      // Format 2 read it in UTC, and repeating the terms of such an allowance must change nothing.
      !isBareDate(given) || stored.includes(utcMs) ? utcMs : instantOf(utcMs, zone);
    const inZone = [before, before?.next].filter((it) => it?.timeZone === zone);
    // An allowance that already has an ambiguous name may keep it.
    if (inZone.length === 0 && zone !== 'UTC' && !isTimeZone(zone)) refuseValue(ZONE_RULE, zone);
    const anchors = inZone.map((it) => it?.anchorMs);
    const ends = inZone.length > 0 ? [before?.endsAtMs] : [];
    const { anchorMs, endsAtMs } = asked;
    return {
      ...asked,
      anchorMs: anchorMs === undefined ? undefined : local(details.more.anchor, anchorMs, anchors),
      endsAtMs: endsAtMs === null ? null : local(details.more.endsAt, endsAtMs, ends),
    };
  }
}

export class CancelAllowanceCommand extends AllowanceCommand<Allowance | null> {
  private readonly when: AskedTerms['when'];

  constructor(scope: WalletScope, owner: Owner, given: unknown) {
    const account = scope.accountOf(owner);
    // A bare string would be the description, and the caller may well mean the name.
    const details = checkDetails(given, ['name', 'when'], false);
    const [name, when] = [nameOf(details), whenOf(details, 'renewal')];
    super(scope, account, details, name, fingerprintOf('cancel', { name, when }));
    this.when = when;
  }

  protected change(
    before: AllowanceState | undefined,
    { draft }: WalletDraft,
  ): AllowanceState | undefined {
    return before && isLive(before) ? cancelled(before, this.when, draft.nowMs) : undefined;
  }
}

/** An idle allowance stops growing after at most this many periods, and then needs no entries. */
const MAX_ROLLOVER_PERIODS = 1000n;

const ZONE_RULE = "The timeZone must be an IANA name such as 'Europe/Berlin' or 'UTC'";

const SET_OPTIONS = [
  'amount',
  'every',
  'name',
  'anchor',
  'timeZone',
  'rollover',
  'priority',
  'endsAt',
  'when',
  'prorate',
  'renewNow',
  'used',
];

const nameOf = ({ more: { name = 'default' } }: CheckedDetails): string =>
  toName(name, 'name of an allowance');

const whenOf = (details: CheckedDetails, byDefault: AskedTerms['when']): AskedTerms['when'] =>
  oneOf(details, 'when', ['now', 'renewal']) ?? byDefault;

function isSet({ more }: CheckedDetails, option: string): true | undefined {
  const { [option]: value = false } = more;
  if (typeof value !== 'boolean') refuseValue(`The option ${option} must be true or false`, value);
  return value || undefined;
}

function toTimeZone(value: unknown): string | undefined {
  if (value === undefined || (typeof value === 'string' && isKnownZone(value))) return value;
  refuseValue(ZONE_RULE, value);
}

function toAskedTerms(details: CheckedDetails, decimals: number): AskedTerms {
  const { more } = details;
  const { anchor, endsAt = null } = more;
  const amount = toPositiveUnits(more.amount, decimals);
  const rollover = toUnits(more.rollover ?? 0, decimals, 'rollover');
  if (rollover > amount * MAX_ROLLOVER_PERIODS) {
    throw new InvalidAmountException(
      `The rollover can be at most 1,000 times the amount, and ${show(more.rollover)} is more. For credit that never expires, use add().`,
    );
  }
  const [when, renewNow] = [whenOf(details, 'now'), isSet(details, 'renewNow')];
  if (renewNow && when === 'renewal') {
    throw new InvalidInputException(
      "renewNow cannot go with when: 'renewal'. Leave one of them out.",
    );
  }
  const used = toUnits(more.used ?? 0, decimals, 'used');
  if (used > 0n && !renewNow) throw new InvalidInputException('The option used needs renewNow.');
  return {
    name: nameOf(details),
    amount,
    every: toEvery(more.every),
    anchorMs: anchor === undefined ? undefined : toEpochMs(anchor, 'anchor'),
    timeZone: toTimeZone(more.timeZone),
    rollover,
    priority: priorityOf(details) ?? DEFAULT_PRIORITY,
    endsAtMs: endsAt === null ? null : toEpochMs(endsAt, 'endsAt'),
    when,
    prorate: isSet(details, 'prorate'),
    renewNow,
    used: used > 0n ? used : undefined,
  };
}
