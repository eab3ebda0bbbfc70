import { join } from 'node:path';
import { ROOT } from '@cordboard/testing';
import { Run } from '@cordboard/testing/core';

test('a short chaos run loses nothing', async () => {
  const args = ['--seed', 'ci', '--faults', '6', '--nats-nodes', '1'];
  const run = new Run(process.execPath, [join(ROOT, 'dist/chaos.js'), ...args]);
  expect([await run.exitCode, run.errors, run.output]).toEqual([
    0,
    '',
    expect.stringMatching(/ 6\. [^]*\n6 faults, \d{2,} users and \d{2,} calls: nothing was lost\n$/),
  ]);
}, 600_000);
