export interface SipLimits {
  readonly messageBytes: number;
  readonly headers: number;
  readonly viaDepth: number;
  /** For each of Route, Record-Route and Path. */
  readonly routeDepth: number;
  readonly connections: number;
  readonly connectionsPerSource: number;
  /** From the first byte of a message or handshake on a stream to its last. */
  readonly messageTimeoutMs: number;
  readonly idleTimeoutMs: number;
  /** Bytes queued for a peer that does not read. */
  readonly sendQueueBytes: number;
  readonly transactions: number;
}

export const DEFAULT_LIMITS: SipLimits = {
  messageBytes: 65_535,
  headers: 256,
  viaDepth: 70,
  routeDepth: 70,
  connections: 20_000,
  connectionsPerSource: 256,
  messageTimeoutMs: 10_000,
  idleTimeoutMs: 7_200_000,
  sendQueueBytes: 4 * 1024 * 1024,
  transactions: 500_000,
};

/** Adds one to a named counter. Names come from the code, never from a message. */
export type Count = (name: string, labels?: Readonly<Record<string, string | number>>) => void;
