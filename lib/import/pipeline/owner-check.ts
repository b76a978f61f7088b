import type { Account } from '../../journal/model/account';
import { AccountCheck, type CheckContext } from './account-check';
import { noPast, type StoredPast } from './stored-past';

/** Goes through one owner's accounts, as the sorted rows name them. */
export class OwnerCheck {
  private current: AccountCheck | undefined;

  constructor(
    readonly ownerKey: string,
    private unseen: readonly StoredPast[],
    private readonly context: CheckContext,
  ) {}

  async of(account: Account): Promise<AccountCheck> {
    if (this.current?.account.id === account.id) return this.current;
    await this.current?.close();
    const past = this.unseen.find(({ head }) => head.account.id === account.id);
    if (past) this.unseen = this.unseen.filter((it) => it !== past);
    return (this.current = await AccountCheck.open(past ?? noPast(account), this.context));
  }

  /** An account that no row names may have had some. A row that changed its wallet must not count twice. */
  async close(): Promise<void> {
    await this.current?.close();
    for (const past of this.unseen) await (await AccountCheck.open(past, this.context)).close();
  }
}
