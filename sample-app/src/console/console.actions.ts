import { ref } from 'nestjs-cashflow';
import type { ConsoleActions } from 'nestjs-cashflow/console';
import { CONSOLE_USER } from './console.guard';

const MOST_TO_GIVE = 10_000;

/** The sample has one login. Your app would take the operator and their role from the request. */
export const consoleActions: ConsoleActions = {
  actor: () => ref('staff', CONSOLE_USER),
  allow: (_request, action, target) => action !== 'give' || (target?.amount ?? 0) <= MOST_TO_GIVE,
};
