import { setTimeout as sleep } from 'node:timers/promises';
import { CURRENT_IMAGE } from '../rig/base/images';

/** Otherwise the cluster is the user's own, and the tests have only its API. */
export const ON_RIG = process.env.TEST_RIG === '1';
if (!ON_RIG && !process.env.TEST_IMAGE) throw new Error('run these tests with "npm run test:cluster"');

export const IMAGE = process.env.TEST_IMAGE ?? CURRENT_IMAGE;
export const DOMAIN = 'ims.example.org';

/** For tests that need the nodes, or hosts outside the cluster. */
export function describeOnRig(title: string, body: () => void) {
  if (ON_RIG) describe(title, body);
  else describe.skip(`${title} (needs the test cluster's nodes or outside hosts)`, body);
}

/** Like `eventually`, at a cluster's pace. Each try may start kubectl, so there is a second between them. */
export async function patiently<T>(check: () => T | Promise<T>, timeoutMs = 180_000): Promise<T> {
  for (const deadline = performance.now() + timeoutMs; ; await sleep(1000)) {
    try {
      return await check();
    } catch (error) {
      if (performance.now() > deadline) throw error;
    }
  }
}
