import { Body, Controller, Delete, Param, Put } from '@nestjs/common';
import { ApiOperation } from '@nestjs/swagger';
import { type Allowance, type Controls, CreditsService } from 'nestjs-cashflow';
import { UsersService } from '../users/users.service';
import { PLANS } from './plans';
import { ChoosePlanDto } from './plans.dto';

@Controller('users/:id')
export class PlansController {
  constructor(
    private readonly credits: CreditsService,
    private readonly users: UsersService,
  ) {}

  @Put('plan')
  @ApiOperation({ summary: 'Choose a plan. An upgrade starts now, and a downgrade at the renewal' })
  async choose(@Param('id') id: string, @Body() { plan }: ChoosePlanDto): Promise<Allowance> {
    const when = plan === 'free' ? 'renewal' : 'now';
    return this.credits.setAllowance(await this.users.find(id), { ...PLANS[plan], when });
  }

  @Delete('plan')
  @ApiOperation({ summary: 'Cancel the plan at the end of its period' })
  async cancel(@Param('id') id: string): Promise<Allowance | null> {
    return this.credits.cancelAllowance(await this.users.find(id));
  }

  @Delete('freeze')
  @ApiOperation({ summary: 'Lift the freeze of a chargeback' })
  async unfreeze(@Param('id') id: string): Promise<Controls> {
    return this.credits.setControls(await this.users.find(id), { frozen: false });
  }
}
