import type { Owner, Tenancy } from './owner';

class Timeout {
  private entry: { cancel(): void } | undefined;
  private referenced = true;

  constructor(
    private readonly owner: Owner,
    private readonly action: () => void,
    private readonly ms: number,
    private readonly repeats: boolean,
  ) {
    this.refresh();
  }

  refresh() {
    const { owner, ms } = this;
    this.entry?.cancel();
    if (owner.ended) return this;
    owner.handles.add(this);
    this.entry = owner.scheduler.after(ms >= 1 && ms < 2 ** 31 ? ms : 1, () => owner.run(() => this.fire()));
    return this;
  }

  release() {
    this.entry?.cancel();
    this.owner.handles.delete(this);
  }

  hasRef() {
    return this.referenced;
  }

  ref() {
    this.referenced = true;
    return this;
  }

  unref() {
    this.referenced = false;
    return this;
  }

  private fire() {
    // It may have been cleared while its process was frozen.
    if (!this.owner.handles.delete(this)) return;
    if (this.repeats) this.refresh();
    this.action();
  }
}

/** The globals and modules of Node that tell or await the time, for one process. */
export function timeFor(tenancy: Tenancy, RealDate: DateConstructor = Date) {
  const { scheduler } = tenancy.owner;
  const start =
    (repeats: boolean) =>
    (action, ms?: number, ...args) =>
      new Timeout(tenancy.owner, () => action(...args), ms, repeats);
  const clear = (timeout?: Timeout) => timeout?.release?.();
  const timers = {
    setTimeout: start(false),
    setInterval: start(true),
    setImmediate: (action, ...args) => tenancy.owner.soon(() => action(...args)),
    clearTimeout: clear,
    clearInterval: clear,
    clearImmediate,
  };

  const sleep = (ms: number, value?, { signal = undefined, ref = true } = {}) =>
    new Promise((resolve, reject) => {
      const abort = () => {
        timeout.release();
        const error = new Error('The operation was aborted', { cause: signal.reason });
        reject(Object.assign(error, { name: 'AbortError', code: 'ABORT_ERR' }));
      };
      const timeout = timers.setTimeout(() => (signal?.removeEventListener('abort', abort), resolve(value)), ms);
      if (!ref) timeout.unref();
      if (signal?.aborted) abort();
      else signal?.addEventListener('abort', abort, { once: true });
    });

  function abortAfter(ms: number) {
    const controller = new AbortController();
    timers.setTimeout(() => controller.abort(new DOMException('The operation timed out', 'TimeoutError')), ms).unref();
    return controller.signal;
  }

  const replacing = (target, members) =>
    new Proxy(target, {
      get: (_, name) => (Object.hasOwn(members, name) ? members[name] : target[name]),
      construct: (_, args) => (members.construct ? members.construct(args) : new target(...args)),
    });

  // Work takes no time.
  const eventLoopUtilization = () => ({ idle: scheduler.now(), active: 0, utilization: 0 });
  const performance = { timeOrigin: scheduler.epoch, now: scheduler.now, eventLoopUtilization };
  return {
    globals: {
      ...timers,
      performance,
      Date: replacing(RealDate, {
        now: scheduler.wall,
        construct: (args) => Reflect.construct(RealDate, args.length > 0 ? args : [scheduler.wall()]),
      }),
      AbortSignal: replacing(AbortSignal, { timeout: abortAfter }),
    },
    modules: {
      timers,
      'timers/promises': {
        setTimeout: sleep,
        setImmediate: (value?) => new Promise((resolve) => timers.setImmediate(resolve, value)),
      },
      perf_hooks: { performance },
    },
  };
}
