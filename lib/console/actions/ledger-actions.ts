// Freezing, unfreezing and closing a period. Each is one call of a service.
import { InvalidDateException, InvalidInputException, type Ref } from '../..';
import { unitOfWallet, unitTitle } from '../format';
import { daysOf, parametersOfDays } from '../http/days';
import type { Visit } from '../http/visit';
import { onWallet, ownerOf, type Start, type Task } from './task';

function onOwner(visit: Visit, owner: Ref): Omit<Task, 'explanation' | 'about' | 'fill'> {
  return {
    owner,
    wallet: null,
    fields: [],
    back: visit.links.owner(owner),
    state: async ({ ledger }) => ({ Freezes: (await ledger.freezes(owner)).join(', ') || 'None' }),
  };
}

/** `erase` leaves a freeze's reason, and the application has reasons of its own, so the operator's text is not used as one. */
export const freeze: Start = (visit, reader) => {
  const owner = ownerOf(visit, reader);
  return {
    ...onOwner(visit, owner),
    about: { ...owner },
    explanation:
      'This stops spending in every wallet of the owner, and their payouts, until it is lifted.',
    fill: () => ({
      amount: null,
      summary: 'Freeze the owner’s spending and payouts.',
      async book({ ledger }, details) {
        await ledger.freeze(owner, {
          ...details,
          reason: `console-${visit.text('key').slice(0, 8)}`,
        });
      },
    }),
  };
};

/** Lifts one freeze of an owner, or with `wallet` the freeze of that wallet alone. */
export const unfreeze: Start = (visit, reader) => {
  const owner = ownerOf(visit, reader);
  const reason = visit.text('freeze');
  const wallet = visit.text('wallet');
  if (!reason === !wallet)
    throw new InvalidInputException('Name one freeze to lift, or one wallet.');
  const named = wallet
    ? `the freeze of this wallet alone (${unitTitle(unitOfWallet(wallet))})`
    : `the freeze ${reason}`;
  return {
    ...onOwner(visit, owner),
    ...(wallet && onWallet(reader, owner, wallet)),
    about: { ...owner, freeze: reason, wallet },
    ...(!wallet && { ifIdle: 'The owner has no such freeze. It may have been lifted already.' }),
    explanation: `This lifts ${named}. The owner stays frozen while any other is left.`,
    fill: () => ({
      amount: null,
      summary: `Lift ${named}.`,
      async book({ credits, ledger }, details) {
        if (wallet) await credits.wallet(wallet).setControls(owner, { ...details, frozen: false });
        else await ledger.unfreeze(owner, { ...details, reason });
      },
    }),
  };
};

export const closePeriod: Start = (visit) => {
  const { zone, links } = visit;
  const days = daysOf(visit);
  if (!days.to) throw new InvalidDateException('Name the last day to close.');
  const before = new Date(days.to.lastMs + 1);
  const named = `everything up to the end of ${zone.moment(days.to.lastMs).day}`;
  return {
    about: parametersOfDays(days),
    ifIdle: 'This period is closed already.',
    owner: null,
    wallet: null,
    explanation: `This closes ${named}, earlier periods included. Nothing can be booked for those days any more, and their figures stay as they are.`,
    fields: [],
    back: links.to('period', parametersOfDays(days)),
    async state({ ledger }) {
      const last = (await ledger.closedPeriods()).at(-1);
      return { 'Closed up to': last ? zone.text(last.before.getTime() - 1) : 'Nothing' };
    },
    fill: () => ({
      amount: null,
      summary: `Close ${named}.`,
      book: async ({ ledger }, details) => void (await ledger.closePeriod({ ...details, before })),
    }),
  };
};
