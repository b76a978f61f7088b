import { Injectable } from '@nestjs/common';
import type { Ref } from 'nestjs-cashflow';
import type { OwnerDirectory } from 'nestjs-cashflow/console';
import { DataSource, In } from 'typeorm';
import { isId } from '../database/find-by-id';
import { folded, User } from '../users/user.entity';

/** More than the console lists, so that it can tell when a search is too wide. */
const MAX_FOUND = 50;

/** Puts the users' names in the console, and finds users by a part of their name or e-mail address. */
@Injectable()
export class UserDirectory implements OwnerDirectory {
  constructor(private readonly dataSource: DataSource) {}

  async names(owners: Ref[]): Promise<(string | undefined)[]> {
    const ids = owners.filter(({ type, id }) => type === 'user' && isId(id)).map(({ id }) => id);
    const users = await this.dataSource.manager.findBy(User, { id: In(ids.map(Number)) });
    const names = new Map(users.map(({ id, name }) => [String(id), name]));
    return owners.map(({ type, id }) => (type === 'user' ? names.get(id) : undefined));
  }

  search(text: string): Promise<User[]> {
    const pattern = `%${folded(text).replace(/[!%_]/g, '!$&')}%`;
    return (
      this.dataSource
        .createQueryBuilder(User, 'found')
        .where("found.searchText LIKE :pattern ESCAPE '!'", { pattern })
        // Rows from before the column have only their name.
        .orWhere("LOWER(found.name) LIKE :pattern ESCAPE '!'")
        .orderBy('found.id')
        .limit(MAX_FOUND)
        .getMany()
    );
  }
}
