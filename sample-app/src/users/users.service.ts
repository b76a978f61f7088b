import { Injectable } from '@nestjs/common';
import { DataSource, type EntityManager } from 'typeorm';
import { nextId } from '../database/counter.entity';
import { findById } from '../database/find-by-id';
import { User } from './user.entity';

@Injectable()
export class UsersService {
  constructor(private readonly dataSource: DataSource) {}

  find(id: string | number): Promise<User> {
    return findById(this.dataSource, User, id);
  }

  newest(): Promise<User[]> {
    return this.dataSource.manager.find(User, { order: { id: 'DESC' }, take: 100 });
  }

  async create(manager: EntityManager, name: string): Promise<User> {
    return manager.save(manager.create(User, { id: await nextId(manager, 'user'), name }));
  }
}
