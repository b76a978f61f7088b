import { BatchDropped, BatchMadeAvailable, BatchSaved } from '../balances/batches/batch.events';
import { creditEvents, CreditsTransferred } from '../credits/credits.events';
import { unlessThrown } from '../errors/fallbacks';
import type { Entry } from '../journal/model/entry';
import { type CashflowEvent, eventNameOf } from '../journal/model/event';
import type { DbWork } from '../journal/ports/journal-store';
import type { StoredEvent } from '../journal/ports/outbox-store';
import type { OutboxDeps } from './outbox.deps';

const OF_A_BATCH = [BatchSaved, BatchDropped, BatchMadeAvailable];

/** These have the id of their transaction. Every other event has the id of its entry. */
const OF_A_TRANSACTION: readonly string[] = [
  CreditsTransferred.event,
  ...OF_A_BATCH.map(({ event }) => event),
];

const itemsAmong = (entries: Entry[] = []): Entry[] =>
  entries.filter(({ kind }) => kind === 'item');

function transferOf(entries: Entry[]): CashflowEvent | undefined {
  const [sent, received] = ['debit', 'credit'].map((side) =>
    entries.find(({ kind, direction }) => kind === 'transfer' && direction === side),
  );
  return sent && received && new CreditsTransferred(sent, received);
}

/** The events as they were first made, by id. One is missing if the journal cannot supply it. */
export function* rebuildEvents(
  { store, balanceEntity }: OutboxDeps,
  stored: readonly StoredEvent[],
): DbWork<Map<string, CashflowEvent>> {
  const idsWhere = (ofTransaction: boolean): string[] =>
    stored.filter((it) => OF_A_TRANSACTION.includes(it.name) === ofTransaction).map((it) => it.id);
  const single = yield* store.entries('id', idsWhere(false));
  const transactions = yield* store.entries('transactionId', idsWhere(true));
  const batchIds = [...transactions.values()].flatMap(([first]) => first?.targetId ?? []);
  const batches = yield* store.entries('transactionId', batchIds);

  function rebuild({ id, name }: StoredEvent): CashflowEvent | undefined {
    if (!OF_A_TRANSACTION.includes(name)) return creditEvents(single.get(id) ?? [])[0];
    const entries = transactions.get(id) ?? [];
    if (name === CreditsTransferred.event) return transferOf(entries);

    const Event = OF_A_BATCH.find(({ event }) => event === name);
    const items = itemsAmong(
      Event === BatchSaved ? entries : batches.get(entries[0]?.targetId ?? ''),
    );
    const cause = entries.find(({ account }) => account.id === items[0]?.account.id);
    return cause && Event && new Event(cause, items, balanceEntity);
  }

  const events = new Map<string, CashflowEvent>();
  for (const it of stored) {
    // Some fields, such as metadata, are first parsed here. A bad one costs only its own event.
    const event = unlessThrown(() => rebuild(it));
    if (event && eventNameOf(event) === it.name) events.set(it.id, event);
  }
  return events;
}
