import { RE2JS, RE2JSException, RE2Set } from 're2js';
import { EreError, translateEre } from './ere-syntax';

export { EreError };

/** A compiled pattern. Each method takes time linear in the length of the text, whatever the pattern. */
export interface Ere {
  readonly groupCount: number;
  /** Whether it matches anywhere in the text. */
  test(text: string): boolean;
  testWhole(text: string): boolean;
  /** The leftmost, longest match. */
  exec(text: string): EreMatch | undefined;
}

export interface EreMatch {
  readonly start: number;
  readonly end: number;
  /** The whole match, then each group: '' for one that took no part. */
  readonly groups: readonly string[];
}

/** re2js caches automaton states as texts reach them, by default up to 8 MB for each pattern. */
const STATE_CACHE_BYTES = 256 * 1024;

function compileProgram(pattern: string, flags: number): RE2JS {
  try {
    return RE2JS.compile(pattern, flags | RE2JS.LONGEST_MATCH);
  } catch (error) {
    // The syntax has been checked, so this is one of RE2's limits on nesting.
    if (error instanceof RE2JSException) throw new EreError('its repetitions or groups nest too deeply');
    throw error;
  }
}

/** Only a set takes a bound on that cache, so each kind of test has a set of one pattern, made on first use. */
function testerOf(pattern: string, flags: number, anchor: number): (text: string) => boolean {
  let set: RE2Set | undefined;
  return (text) => {
    if (!set) (set = new RE2Set(anchor, flags, STATE_CACHE_BYTES)).add(pattern);
    return set.match(text).length > 0;
  };
}

/** Compiles a POSIX extended regular expression; docs/reference/criteria.md gives the dialect. Throws EreError. */
export function compileEre(source: string, { ignoreCase = false } = {}): Ere {
  const pattern = translateEre(source);
  const flags = RE2JS.DOTALL | (ignoreCase ? RE2JS.CASE_INSENSITIVE : 0);
  const program = compileProgram(pattern, flags);
  const groupCount = program.groupCount();
  return {
    groupCount,
    test: testerOf(pattern, flags, RE2Set.UNANCHORED),
    testWhole: testerOf(pattern, flags, RE2Set.ANCHOR_BOTH),
    exec(text) {
      const matcher = program.matcher(text);
      if (!matcher.find()) return undefined;
      const groups = Array.from({ length: groupCount + 1 }, (_, group) => matcher.group(group) ?? '');
      return { start: matcher.start(), end: matcher.end(), groups };
    },
  };
}
