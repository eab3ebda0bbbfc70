/** A problem that whoever started the program can fix. Its message is shown alone, on one line. */
export class UserError extends Error {}

export const messageOf = (error: unknown): string => (error instanceof Error ? error.message : String(error));

export const codeOf = (error: unknown): string | undefined =>
  typeof error === 'object' && error !== null && 'code' in error ? String(error.code) : undefined;

const SYSTEM_ERRORS: Record<string, string> = {
  EACCES: 'permission denied',
  EADDRINUSE: 'it is already in use',
  EADDRNOTAVAIL: 'this machine has no such address',
  EEXIST: 'a file is in the way',
  EISDIR: 'it is a directory',
  ENOENT: 'it does not exist',
  ENOSPC: 'the disk is full',
  ENOTDIR: 'a file is in the way',
};

/** A system error in plain words. */
export const causeOf = (error: unknown): string => SYSTEM_ERRORS[codeOf(error) ?? ''] ?? messageOf(error);

/** Prints the one line and sets a failing exit code. Anything but a UserError is our fault, and gets its stack. */
export function reportFatal(program: string, error: unknown): void {
  console.error(error instanceof UserError ? `${program}: ${error.message.replace(/\s*\n\s*/g, ' ')}` : error);
  process.exitCode = 1;
}
