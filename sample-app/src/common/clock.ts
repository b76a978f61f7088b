import { Global, Injectable, Module } from '@nestjs/common';

/** The real time, except while the demo data is written with dates in the past. */
@Injectable()
export class Clock {
  private pinnedAt?: Date;

  now(): Date {
    return this.pinnedAt ?? new Date();
  }

  /** Stops the clock at `at`. Without a date, it follows the real time again. */
  pin(at?: Date): void {
    this.pinnedAt = at;
  }
}

@Global()
@Module({ providers: [Clock], exports: [Clock] })
export class ClockModule {}
