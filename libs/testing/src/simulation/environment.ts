import { readFileSync } from 'node:fs';
import { relative } from 'node:path';
import { TestEnvironment } from 'jest-environment-node';
import { disableAsyncContexts } from './async-context';
import { compile, LIBRARIES, ROOT } from './bundle';
import { Machine } from './machine';
import { refuse } from './network/network';
import { timeFor } from './timers';

function isSimulated(file: string) {
  if (process.env.E2E_LAYOUT) return false;
  const path = relative(ROOT, file);
  if (path.startsWith('e2e/')) return /^e2e\/(procedures|contracts)\//.test(path);
  return !path.startsWith('deploy/') && readFileSync(file, 'utf8').includes("from '@cordboard/testing/core'");
}

let workersMachine: Promise<Machine> | undefined;

/** Jest's environment. It puts each test of a procedure on a simulated machine, and leaves other tests as they are. */
export default class Environment extends TestEnvironment {
  private readonly file: string;
  private machine: Machine | undefined;

  constructor(config, context) {
    super(config, context);
    this.file = context.testPath;
  }

  override async setup() {
    await super.setup();
    if (!isSimulated(this.file)) return;
    const machine = (this.machine = await (workersMachine ??= compile().then((product) => new Machine(product))));
    const test = machine.beginFile();
    const { global } = this;
    // The NATS client makes an Error for each request, and Jest has asked for a hundred frames in each.
    Error.stackTraceLimit = 10;
    // Not at once, because Jest has yet to take the real timers for itself.
    global.enterSimulation = (jest) => {
      const { globals } = timeFor(test, global.Date);
      for (const [name, value] of Object.entries({ ...globals, fetch: refuse('fetch'), simulatedMachine: machine }))
        Object.defineProperty(global, name, { value, configurable: true, writable: true });
      global.process.kill = (pid, signal) => machine.kill(pid, signal);
      for (const [name, module] of Object.entries(test.modules)) jest.doMock(`node:${name}`, () => module);
      for (const name of LIBRARIES) jest.doMock(name, () => test.load(name));
    };
  }

  /** No time passes while Jest is about its own work. */
  handleTestEvent({ name }) {
    const { scheduler } = this.machine ?? {};
    if (/^(hook|test_fn)_(success|failure)$/.test(name)) scheduler?.pause();
    if (!scheduler || !/^(hook|test_fn)_start$/.test(name)) return;
    // Jest needs its own only to tell concurrent tests apart.
    disableAsyncContexts();
    scheduler.run();
  }

  override async teardown() {
    await this.machine?.endFile();
    disableAsyncContexts();
    await super.teardown();
  }
}
