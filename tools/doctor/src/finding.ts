import { UserError } from '@cordboard/errors';

export interface Finding {
  /** A fault stops the core from working, or leaves it open. A warning may be what the operator wants. */
  readonly level: 'ok' | 'skipped' | 'warning' | 'fault';
  readonly text: string;
  readonly fix?: string;
}

export type Checks = Record<string, () => Finding[] | Promise<Finding[]>>;

export const ok = (text: string): Finding => ({ level: 'ok', text });
export const skipped = (text: string): Finding => ({ level: 'skipped', text });
export const warning = (text: string, fix: string): Finding => ({ level: 'warning', text, fix });
export const fault = (text: string, fix: string): Finding => ({ level: 'fault', text, fix });

export const PATIENCE_MS = 5000;

export function inTime<T>(work: Promise<T>, ms = PATIENCE_MS): Promise<T> {
  let timer: NodeJS.Timeout;
  const late = new Promise<never>((_, reject) => {
    timer = setTimeout(() => reject(new UserError(`no answer in ${ms / 1000} s`)), ms);
  });
  return Promise.race([work, late]).finally(() => clearTimeout(timer));
}

/** The fix for the first pattern that the cause matches. */
export const fixFor = (cause: string, fixes: readonly [RegExp, string][], otherwise: string): string =>
  fixes.find(([pattern]) => pattern.test(cause))?.[1] ?? otherwise;

export const UNKNOWN_NAME = /ENOTFOUND|EAI_AGAIN/;
export const BAD_CERTIFICATE = /certificate|\bSSL\b|\bTLS\b/i;
