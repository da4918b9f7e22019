import type { RestartPlan } from './worker-options.js';

/** `give_up`: the intensity limit is passed. */
export type Next = 'restart' | 'finish' | 'give_up';

/** Whether and when one worker restarts. It keeps no timers, and is told the time. */
export class Restarts {
  readonly #plan: RestartPlan;
  /** Never more than the intensity allows. */
  #failedAtMs: number[] = [];
  #limitMs: number;

  constructor(plan: RestartPlan) {
    this.#plan = plan;
    this.#limitMs = plan.delayMs;
  }

  afterReturn(): Next {
    return this.#plan.restart === 'permanent' ? 'restart' : 'finish';
  }

  afterFailure(nowMs: number): Next {
    const { restart, intensity } = this.#plan;
    if (restart === 'temporary') return 'finish';
    if (!intensity) return 'restart';
    this.#failedAtMs = [...this.#failedAtMs.filter((atMs) => nowMs - atMs < intensity.withinMs), nowMs];
    return this.#failedAtMs.length > intensity.restarts ? 'give_up' : 'restart';
  }

  /** Between half and the whole of a limit that doubles, so that workers which failed together do not return together. */
  nextDelayMs(): number {
    const limitMs = Math.min(this.#limitMs, this.#plan.maxDelayMs);
    this.#limitMs = limitMs * 2;
    return Math.floor((limitMs * (1 + Math.random())) / 2);
  }

  resetBackoff(): void {
    this.#limitMs = this.#plan.delayMs;
  }
}
