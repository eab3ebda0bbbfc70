// Starts the longest test files first, so that the workers end together. Jest knows their times only from an earlier run.
import Sequencer from '@jest/test-sequencer';

/** Each takes a minute or more, most of which it waits. */
const LONGEST = /\/(softphones|chaos|lifecycle|replicas|projections|full-disk)\.test\.ts$/;

function rank({ path, context }) {
  if (LONGEST.test(path)) return 0;
  return context.config.displayName?.name === 'unit' ? 2 : 1;
}

export default class LongestFirst extends Sequencer {
  async sort(tests) {
    return (await super.sort(tests)).sort((a, b) => rank(a) - rank(b));
  }
}
