import { ITEMS } from '../../journal/model/account';
import type { Ref } from '../../owners/ref';
import type { Series } from '../../store/console/balance-points';

export type Route =
  'overview' | 'owners' | 'account' | 'history.csv' | 'transaction' | 'reference' | 'book';
export type Parameters = Record<string, string | undefined>;

/** The query parameters that name one running balance. */
export function parametersOf({ account, currency }: Series): Parameters {
  const { owner, wallet } = account;
  const which = wallet === ITEMS ? { currency: currency ?? undefined } : { wallet };
  return { type: owner.type, id: owner.id, ...which };
}

/** Links are relative, so they hold under any prefix, also one that a proxy adds. */
export class Links {
  constructor(private readonly base: string) {}

  to(route: Route, parameters: Parameters = {}): string {
    const given = Object.entries(parameters).filter((it): it is [string, string] => !!it[1]);
    const search = new URLSearchParams(given).toString();
    return this.base + route + (search && `?${search}`);
  }

  owner({ type, id }: Ref): string {
    return this.to('account', { type, id });
  }

  account(series: Series): string {
    return this.to('account', parametersOf(series));
  }

  reference({ type, id }: Ref): string {
    return this.to('reference', { type, id });
  }

  /** A name such as `credits:spent` means the default wallet's, unless the address says otherwise. */
  book(name: string, wallet: string, cursor?: string): string {
    const items = wallet === ITEMS && name.startsWith('credits:') ? '1' : '';
    return this.to('book', { name, wallet, items, cursor });
  }

  transaction(id: string): string {
    return this.to('transaction', { id });
  }
}
