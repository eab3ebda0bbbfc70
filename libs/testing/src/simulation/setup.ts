// Jest runs this before each test file. The function is there if environment.ts has made a machine for the file.
globalThis.enterSimulation?.(jest);
