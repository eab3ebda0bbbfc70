import { readFileSync } from 'node:fs';
import { relative } from 'node:path';
import { TestEnvironment } from 'jest-environment-node';
import { compile, LIBRARIES, ROOT } from './bundle';
import { Machine } from './machine';
import { refuse } from './network/network';
import { timeFor } from './timers';

function isSimulated(file: string) {
  if (process.env.E2E_LAYOUT) return false;
  const path = relative(ROOT, file);
  if (path.startsWith('e2e/')) return /^e2e\/(procedures|contracts)\//.test(path);
  return readFileSync(file, 'utf8').includes("from '@cordboard/testing/core'");
}

let workersMachine: Machine | undefined;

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
    const machine = (this.machine = workersMachine ??= new Machine(await compile()));
    const test = machine.beginFile();
    const { global } = this;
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
    if (/^(hook|test_fn)_start$/.test(name)) this.machine?.scheduler.run();
    else if (/^(hook|test_fn)_(success|failure)$/.test(name)) this.machine?.scheduler.pause();
  }

  override async teardown() {
    await this.machine?.endFile();
    await super.teardown();
  }
}
