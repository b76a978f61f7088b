import { Controller, Get, Param, Query } from '@nestjs/common';
import { ApiOperation } from '@nestjs/swagger';
import { type Credit, CreditsService, type EntryQuery } from 'nestjs-cashflow';
import { Clock } from '../common/clock';
import { UsersService } from '../users/users.service';
import { DaysDto, UsageDto } from './usage.dto';

interface Bar {
  day: Date | null;
  feature: unknown;
  credits: number;
}

@Controller()
export class UsageController {
  constructor(
    private readonly credits: CreditsService,
    private readonly users: UsersService,
    private readonly clock: Clock,
  ) {}

  @Get('users/:id/usage')
  @ApiOperation({ summary: "A usage chart's data: the credits spent on each feature each day" })
  async usage(@Param('id') id: string, @Query() { days, timeZone }: UsageDto): Promise<Bar[]> {
    const rows = await this.spending(this.credits.query(await this.users.find(id)), days)
      // A capture has no metadata of its own, and takes the feature of its hold.
      .inheritMetadata()
      .totals({ every: 'day', timeZone, by: ['metadata.feature'] });
    return rows.map(({ period, group, debits }) => ({
      day: period,
      feature: group['metadata.feature'],
      credits: debits,
    }));
  }

  @Get('top-spenders')
  @ApiOperation({ summary: 'The ten users who have spent the most' })
  async topSpenders(@Query() { days }: DaysDto): Promise<{ userId: number; credits: number }[]> {
    const rows = await this.spending(this.credits.queryAll(), days).totals({
      by: ['owner'],
      top: 10,
    });
    return rows.map(({ group, debits }) => ({ userId: Number(group.owner.id), credits: debits }));
  }

  private spending(query: EntryQuery<Credit>, days: number): EntryQuery<Credit> {
    const since = new Date(this.clock.now().getTime() - days * 86_400_000);
    return query.where('kind', 'deduct').where('createdAt', '>=', since);
  }
}
