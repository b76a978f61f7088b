import { IdempotencyConflictException, InvalidInputException } from '../../errors';
import { messageOf } from '../../errors/show';
import type { Journal } from '../../journal/journal';
import type { Units } from './check-row';
import { commandOf } from './parcel-command';
import type { Parcel } from './row';

/** Enough to keep the shared commits full, and few enough that the application's calls get their turn. */
const MAX_ROWS_IN_FLIGHT = 2000;
/** Each costs as much memory as several rows. */
const MAX_PARCELS_IN_FLIGHT = 1000;

const AGAIN = 'Some rows are imported. Run the import again, which checks the rest anew.';

/** The ledger or the time has moved on since the check. */
function refuse(row: number, error: unknown): never {
  throw new InvalidInputException(
    `Row ${row} can no longer be imported. ${messageOf(error)} ${AGAIN}`,
  );
}

/**
 * Writes many accounts at once, and each account's parcels in turn. After a failure it sends
 * nothing more, and throws once all that it has sent is finished.
 * @param onStored Is told whether the parcel was new, or another import has just written it.
 */
export async function writeParcels(
  parcels: AsyncIterable<Parcel>,
  { journal, units }: { journal: Journal; units: Units },
  onStored: (parcel: Parcel, wasNew: boolean) => unknown,
): Promise<void> {
  const session = journal.session(undefined, 'write');
  const inFlight: { parcel: Parcel; wasNew: Promise<boolean> }[] = [];
  let rows = 0;
  const finishOldest = async (): Promise<void> => {
    const { parcel, wasNew } = inFlight.shift() as (typeof inFlight)[number];
    rows -= parcel.rows.length;
    await onStored(parcel, await wasNew);
    if (inFlight[0]?.parcel.account.id !== parcel.account.id) journal.forgetHead(parcel.account);
  };
  try {
    for await (const parcel of parcels) {
      const write = (): Promise<boolean> => session.write(commandOf(parcel, units, refuse));
      const last = inFlight.at(-1);
      const wasNew =
        last?.parcel.account.id === parcel.account.id ? last.wasNew.then(write) : write();
      // It is awaited in its turn, and may fail before that.
      wasNew.catch(() => undefined);
      inFlight.push({ parcel, wasNew });
      rows += parcel.rows.length;
      while (rows > MAX_ROWS_IN_FLIGHT || inFlight.length > MAX_PARCELS_IN_FLIGHT)
        await finishOldest();
    }
    while (inFlight.length > 0) await finishOldest();
  } catch (error) {
    await Promise.allSettled(inFlight.map(({ wasNew }) => wasNew));
    if (!(error instanceof IdempotencyConflictException)) throw error;
    throw new InvalidInputException(
      'Another import is writing other rows to the same accounts. Run this one again once that has ended.',
    );
  }
}
