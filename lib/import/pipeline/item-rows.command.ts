import { liveItems } from '../../balances/items/line';
import { DEFAULT_COUNTER } from '../../balances/items/unsaved-item';
import { postToItems } from '../../balances/pending/pending.feature';
import { InvalidInputException } from '../../errors';
import { show } from '../../errors/show';
import type { Command } from '../../journal/deciding/command';
import type { Draft } from '../../journal/deciding/draft';
import { referenceKeyOf } from '../../journal/model/account';
import type { Entry } from '../../journal/model/entry';
import type { CashflowEvent } from '../../journal/model/event';
import { idAt, newId } from '../../journal/model/ids';
import type { Lookup } from '../../journal/model/lookup';
import { type CurrencyDecimals, decimalsOf, formatRate, PAR } from '../../money/currency';
import { Ref } from '../../owners/ref';
import { metadataWith, type PostingRows } from './posting-rows';
import type { Row, RowItem } from './row';

/** A row's reference, and the lookups that find the items on it and a drop of the row's batch. */
interface Links {
  readonly reference: Ref | null;
  readonly onReference: Lookup | undefined;
  readonly onBatch: Lookup | undefined;
}

/** Posts rows as balance items, in their own currencies and under no rule. True means they were new. */
export class ItemRowsCommand implements Command<boolean> {
  readonly transactionId = newId();
  readonly accounts: PostingRows['accounts'];
  readonly idempotencyKey: string;
  readonly lookups: readonly Lookup[];
  readonly weight: number;
  private readonly links = new Map<Row, Links>();

  constructor(
    private readonly currencies: CurrencyDecimals,
    private readonly rows: PostingRows,
  ) {
    const { chunk } = rows;
    this.accounts = rows.accounts;
    this.idempotencyKey = rows.idempotencyKey;
    this.weight = chunk.rows.length;
    for (const row of chunk.rows) this.links.set(row, this.linksOf(row.item as RowItem));
    this.lookups = [...this.links.values()].flatMap(({ onReference, onBatch }) =>
      [onReference, onBatch].filter((it) => it !== undefined),
    );
  }

  decide(draft: Draft): void {
    const currencyByReference = new Map<string, string>();
    const currencyOn = (lookup: Lookup, own: string): string => {
      const currency = currencyByReference.get(lookup.value) ?? firstCurrency(draft, lookup) ?? own;
      currencyByReference.set(lookup.value, currency);
      return currency;
    };
    this.rows.forEach(draft, (row) => {
      const { key, currency, batch } = row.item as RowItem;
      const { reference, onReference, onBatch } = this.links.get(row) as Links;
      if (onBatch) draft.transactionId = onBatch.value;
      if (onBatch && draft.findIfLoaded(onBatch).some(({ kind }) => kind === 'drop')) {
        throw new InvalidInputException(
          `The batch ${show(batch)} was imported and has been dropped since, so it takes no more rows.`,
        );
      }
      // The amounts on a reference are added up, so they must share a currency.
      const losesReference =
        onReference !== undefined && currencyOn(onReference, currency) !== currency;
      const posting = this.rows.postingOf(row, draft);
      const { amount, metadata } = posting;
      const unit = { currency, decimals: decimalsOf(this.currencies, currency) };
      const exchangeRate = formatRate(PAR);
      postToItems(draft, this.accounts[0], {
        kind: 'item',
        counter: DEFAULT_COUNTER,
        ...unit,
        ...posting,
        metadata: losesReference
          ? metadataWith(metadata, 'originalReference', String(reference))
          : metadata,
        item: { key, reference: losesReference ? null : reference, amount, ...unit, exchangeRate },
      });
    });
  }

  isSameRequest(first: readonly Entry[]): boolean {
    return this.rows.isSameRequest(first);
  }

  result(_own: readonly Entry[], draft: Draft): boolean {
    return draft.entries.length > 0;
  }

  events(): CashflowEvent[] {
    return [];
  }

  private linksOf(item: RowItem): Links {
    const { account, source } = this.rows.chunk;
    const reference = item.reference ? new Ref(...item.reference) : null;
    const referenceKey = reference && referenceKeyOf(account, reference);
    // The id must be the same in every run, since a crash can come between two rows of a batch.
    const batchId = item.batch && idAt(0, account.id, source, item.batch);
    return {
      reference,
      onReference: referenceKey
        ? { field: 'referenceKey', value: referenceKey, firstItemOnly: true }
        : undefined,
      onBatch: batchId ? { field: 'targetId', value: batchId } : undefined,
    };
  }
}

/** The currency of the live items on a reference. If the first item has been dropped, it looks up all. */
function firstCurrency(draft: Draft, first: Lookup): string | null | undefined {
  const some = draft.findIfLoaded(first);
  const [live] = liveItems(some);
  if (live || some.length === 0) return live?.currency;
  return liveItems(draft.findIfLoaded({ ...first, firstItemOnly: false }))[0]?.currency;
}
