import { clearTimeout, setTimeout } from 'node:timers';

/** A sleep that `ring()` ends early. If it rings while nobody sleeps, the next sleep ends at once. */
export class Alarm {
  private hasRung = false;
  private wake: (() => void) | undefined;

  ring(): void {
    this.hasRung = true;
    this.wake?.();
  }

  /** It does not keep the process alive. */
  async sleep(ms: number): Promise<void> {
    if (!this.hasRung) {
      let timer: NodeJS.Timeout | undefined;
      await new Promise<void>((wake) => {
        this.wake = wake;
        timer = setTimeout(wake, ms).unref();
      });
      clearTimeout(timer);
    }
    this.hasRung = false;
  }
}
