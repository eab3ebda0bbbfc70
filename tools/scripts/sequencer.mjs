// Starts the longest test files first, so that the workers end together. Jest knows their times only from an earlier run.
import Sequencer from '@jest/test-sequencer';

/** Each takes a minute or more, most of which it waits. */
const LONGEST = /e2e\/\w+\/(softphones|chaos|lifecycle|recovery|replicas|projections|backup|load-control)\.test\.ts$/;
/** These projects never wait, and their files are short, so they fill the gaps at the end. */
const LAST = ['search', 'procedures', 'unit'];

function rank({ path, context }) {
  if (LONGEST.test(path)) return 0;
  return 2 + LAST.indexOf(context.config.displayName?.name);
}

export default class LongestFirst extends Sequencer {
  async sort(tests) {
    return (await super.sort(tests)).sort((a, b) => rank(a) - rank(b));
  }
}
