/** Effects with one lane run in the order of their commits, and those of different lanes do not wait for each other. */
export interface Effect {
  readonly lane: string;
  /** How many may wait in the lane. Later ones tell of later state, so it is the oldest that gives way. */
  readonly backlog?: number;
  /** It is never given up: its commit is delivered again instead. */
  readonly isOwed?: boolean;
  /** Safe to repeat. If it rejects, it is run again. */
  run(): Promise<void>;
}
