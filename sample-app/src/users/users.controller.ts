import { Body, Controller, Delete, Get, Param, Post } from '@nestjs/common';
import { ApiOperation } from '@nestjs/swagger';
import { CreditsService, LedgerService } from 'nestjs-cashflow';
import { ClosingService } from './closing.service';
import type { User } from './user.entity';
import { CreateUserDto } from './users.dto';
import { UsersService } from './users.service';

@Controller('users')
export class UsersController {
  constructor(
    private readonly users: UsersService,
    private readonly closing: ClosingService,
    private readonly credits: CreditsService,
    private readonly ledger: LedgerService,
  ) {}

  @Get()
  @ApiOperation({ summary: 'The newest 100 users, with their balances read in one query' })
  async list(): Promise<(User & { balance?: number })[]> {
    const users = await this.users.newest();
    const balances = await this.credits.balances(users);
    return users.map((user, index) => ({ ...user, balance: balances[index] }));
  }

  @Post()
  @ApiOperation({ summary: 'Create a user' })
  create(@Body() { name, email }: CreateUserDto): Promise<User> {
    return this.ledger.transaction((manager) => this.users.create(manager, name, email));
  }

  @Delete(':id')
  @ApiOperation({ summary: 'Delete a user, close their wallet and erase their personal data' })
  async delete(@Param('id') id: string): Promise<{ erasedEntries: number }> {
    return this.closing.delete(await this.users.find(id));
  }
}
