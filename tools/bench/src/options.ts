export interface Options {
  /** For the rigs. It is removed afterwards. */
  readonly folder: string;
  readonly plots: string;
  readonly seconds: number;
  readonly minutes: number;
  readonly rounds: number;
  readonly subscribers: number;
}
