import { AsyncLocalStorage } from 'node:async_hooks';

// Jest makes an AsyncLocalStorage for each test file and never disables it. Before Node 24, each of them adds to
// the cost of every later promise in the worker.
const inUse = new Set<AsyncLocalStorage<unknown>>();
const { run } = AsyncLocalStorage.prototype;
AsyncLocalStorage.prototype.run = function (...args) {
  inUse.add(this);
  return run.apply(this, args);
};

/** Each is enabled again by its next `run`. */
export function disableAsyncContexts() {
  for (const storage of inUse) storage.disable();
  inUse.clear();
}
