import { Injectable, Module, type ModuleMetadata } from '@nestjs/common';
import { EventEmitter2, OnEvent } from '@nestjs/event-emitter';
import { Test, type TestingModule } from '@nestjs/testing';
import { InjectRepository, TypeOrmModule } from '@nestjs/typeorm';
import { Column, DataSource, Entity, PrimaryGeneratedColumn, Repository } from 'typeorm';
import {
  CreditsAdded,
  CreditsDeducted,
  CreditsService,
  InsufficientCreditsException,
  InvalidDateException,
  ref,
} from '../index';
import { CashflowTestingModule, RecordedEvents, TestClock } from './index';

@Entity()
class Member {
  @PrimaryGeneratedColumn() id!: number;
  @Column() name!: string;
}

@Injectable()
class SignUpService {
  readonly heard: number[] = [];

  constructor(
    @InjectRepository(Member) private readonly members: Repository<Member>,
    private readonly credits: CreditsService,
  ) {}

  async signUp(name: string) {
    const member = await this.members.save(this.members.create({ name }));
    await this.credits.add(member, 25);
    return member;
  }

  @OnEvent(CreditsAdded.event)
  hear(event: CreditsAdded) {
    this.heard.push(event.amount);
  }
}

@Module({ imports: [TypeOrmModule.forFeature([Member])], providers: [SignUpService] })
class SignUpModule {}

describe('CashflowTestingModule', () => {
  const user = ref('user', 1);
  const open: TestingModule[] = [];

  async function boot(...imports: NonNullable<ModuleMetadata['imports']>) {
    const app = await Test.createTestingModule({ imports }).compile();
    open.push(app);
    await app.init();
    const [credits, clock, events] = [
      app.get(CreditsService),
      app.get(TestClock),
      app.get(RecordedEvents),
    ];
    return { app, credits, clock, events };
  }

  afterEach(() => Promise.all(open.splice(0).map((app) => app.close())));

  it("runs the user's own module, with its entities and listeners", async () => {
    const { app, credits } = await boot(CashflowTestingModule.forRoot(), SignUpModule);
    const member = await app.get(SignUpService).signUp('User 1');
    expect(await credits.balance(member)).toBe(25);
    expect(app.get(SignUpService).heard).toEqual([25]);
  });

  it('takes entities and the options of the real module', async () => {
    const { app, credits } = await boot(
      CashflowTestingModule.forRoot({ entities: [Member], credits: { decimals: 3 } }),
    );
    const members = app.get(DataSource).getRepository(Member);
    const member = await members.save(members.create({ name: 'User 1' }));
    expect((await credits.add(member, 0.005)).runningBalance).toBe(0.005);
  });

  it('expires credit when the clock is moved', async () => {
    const { credits, clock } = await boot(CashflowTestingModule.forRoot({ now: '2030-01-01' }));
    const grant = await credits.add(user, 10, { expiresAt: new Date('2030-01-02') });
    expect(grant.createdAt).toEqual(new Date('2030-01-01'));

    clock.set('2030-01-01T23:59:59.999Z');
    expect(await credits.balance(user)).toBe(10);
    clock.advance(1);
    expect(await credits.balance(user)).toBe(0);
  });

  it('refuses a time that is not one, and stays where it was', () => {
    const clock = new TestClock('2030-01-01');
    expect(() => clock.set('2030-01-01T09:00')).toThrow(InvalidDateException);
    expect(() => clock.advance(NaN)).toThrow(InvalidDateException);
    expect(clock.now()).toEqual(new Date('2030-01-01'));
  });

  it("records the ledger's events in order, and no others", async () => {
    const { app, credits, events } = await boot(CashflowTestingModule.forRoot());
    await credits.add(user, 10);
    await credits.deduct(user, 4);
    await expect(credits.deduct(user, 7)).rejects.toThrow(InsufficientCreditsException);
    app.get(EventEmitter2).emit('user.created', { id: 1 });

    expect(events.all()).toEqual([expect.any(CreditsAdded), expect.any(CreditsDeducted)]);
    expect(events.ofType(CreditsDeducted).map(({ newBalance }) => newBalance)).toEqual([6]);
    events.clear();
    expect(events.all()).toEqual([]);
  });

  it('shares nothing between applications built from one definition', async () => {
    const definition = CashflowTestingModule.forRoot({ now: '2030-01-01' });
    const [first, second] = [await boot(definition), await boot(definition)];
    await first.credits.add(user, 10);
    first.clock.advance(1000);

    expect(await second.credits.balance(user)).toBe(0);
    expect(second.events.all()).toEqual([]);
    expect(second.clock.now()).toEqual(new Date('2030-01-01'));
  });
});
