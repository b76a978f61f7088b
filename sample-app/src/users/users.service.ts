import { Injectable } from '@nestjs/common';
import { DataSource, type EntityManager } from 'typeorm';
import { nextId } from '../database/counter.entity';
import { findById } from '../database/find-by-id';
import { folded, User } from './user.entity';

@Injectable()
export class UsersService {
  constructor(private readonly dataSource: DataSource) {}

  find(id: string | number): Promise<User> {
    return findById(this.dataSource, User, id);
  }

  newest(): Promise<User[]> {
    return this.dataSource.manager.find(User, { order: { id: 'DESC' }, take: 100 });
  }

  async create(manager: EntityManager, name: string, email?: string): Promise<User> {
    const user = manager.create(User, {
      id: await nextId(manager, 'user'),
      name,
      email: email ?? null,
    });
    await manager.insert(User, { ...user, searchText: folded(`${name} ${email ?? ''}`) });
    return user;
  }
}
