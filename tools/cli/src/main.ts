#!/usr/bin/env node
import { reportFatal } from '@cordboard/errors';
import { NextStep, printCommands } from '@cordboard/terminal';
import { endWithNpm } from './npm-watch';
import { program } from './program';

endWithNpm();
void program
  .parseAsync()
  .catch((error: unknown) => {
    reportFatal('cordboard', error);
    if (error instanceof NextStep) printCommands(error.commands);
  })
  // Once the output is out, nothing that a failed step has left waiting may keep the process alive.
  .finally(() => process.stdout.write('', () => process.exit()));
