import { Body, Controller, Delete, Get, Param, Post, Put } from '@nestjs/common';
import { ApiOperation } from '@nestjs/swagger';
import { type Credit, CreditsService, type Ref, ref, type SpendingLimit } from 'nestjs-cashflow';
import { IdempotencyKey } from '../common/idempotency-key.decorator';
import { UsersService } from '../users/users.service';
import { CreditsDto } from './teams.dto';

interface TeamReport {
  balance: number;
  caps: SpendingLimit[];
  spending: { userId: number; credits: number }[];
}

const teamNamed = (name: string): Ref => ref('team', name);

/** A team shares one wallet. The demo keeps no list of members, so any user counts as one. */
@Controller('teams/:team')
export class TeamsController {
  constructor(
    private readonly credits: CreditsService,
    private readonly users: UsersService,
  ) {}

  @Get()
  @ApiOperation({ summary: "A team's balance, its caps, and what each member has spent" })
  async report(@Param('team') name: string): Promise<TeamReport> {
    const team = teamNamed(name);
    const rows = await this.credits
      .query(team)
      .where('kind', 'deduct')
      .totals({ by: ['actor'] });
    return {
      balance: await this.credits.balance(team),
      caps: await this.credits.limits(team, 'all'),
      spending: rows.map(({ group, debits }) => ({
        userId: Number(group.actor?.id),
        credits: debits,
      })),
    };
  }

  @Post('credits')
  @ApiOperation({ summary: 'Give a team credits' })
  add(
    @Param('team') name: string,
    @Body() { amount }: CreditsDto,
    @IdempotencyKey() idempotencyKey?: string,
  ): Promise<Credit> {
    return this.credits.add(teamNamed(name), amount, { idempotencyKey });
  }

  @Put('cap')
  @ApiOperation({ summary: 'Set the most that each member may spend in a month' })
  capEach(@Param('team') name: string, @Body() { amount }: CreditsDto): Promise<SpendingLimit> {
    return this.credits.setLimit(teamNamed(name), { amount, every: 'month', actor: 'each' });
  }

  @Put('members/:id/cap')
  @ApiOperation({ summary: 'Give one member a cap of their own' })
  async capOne(
    @Param('team') name: string,
    @Param('id') id: string,
    @Body() { amount }: CreditsDto,
  ): Promise<SpendingLimit> {
    const actor = await this.users.find(id);
    return this.credits.setLimit(teamNamed(name), { amount, every: 'month', actor });
  }

  @Delete('members/:id/cap')
  @ApiOperation({ summary: "Put a member back under the team's cap" })
  async uncap(@Param('team') name: string, @Param('id') id: string): Promise<SpendingLimit[]> {
    const [team, actor] = [teamNamed(name), await this.users.find(id)];
    await this.credits.removeLimit(team, { actor });
    return this.credits.limits(team, actor);
  }

  @Post('members/:id/deduct')
  @ApiOperation({ summary: "Spend the team's credits. It answers 429 past the member's cap" })
  async deduct(
    @Param('team') name: string,
    @Param('id') id: string,
    @Body() { amount }: CreditsDto,
    @IdempotencyKey() key?: string,
  ): Promise<Credit> {
    const actor = await this.users.find(id);
    // All members share the wallet's keys, so each gets a prefix.
    const idempotencyKey = key && `user:${actor.id}:${key}`;
    return this.credits.deduct(teamNamed(name), amount, { actor, idempotencyKey });
  }
}
