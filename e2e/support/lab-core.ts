import { readFileSync } from 'node:fs';
import { readSubscribers } from '@cordboard/lab';
import { loadSettings } from '@cordboard/settings';
import type { Core } from '@cordboard/testing/core';

function isAlive(pid) {
  try {
    return !readFileSync(`/proc/${pid}/stat`, 'utf8').includes(') Z ');
  } catch {
    return false;
  }
}

export const survivors = (processes) => processes.filter(({ pid }) => isAlive(pid));

export const labUsers = (core: Core) => readSubscribers(loadSettings(core.configFile, {}));
