import { address, host, path, port, section, unlessSet } from '@cordboard/setting-types';
import * as z from 'zod';

export const lab = section({
  subscribers: unlessSet(path, '`lab/subscribers.jsonl` in `dataDir`').describe(
    "[The lab's subscribers](subscriber-files.md#the-subscriber-file).",
  ),
  hssPort: unlessSet(port, 'a free port').describe('The Diameter port of the lab HSS.'),
  hssMode: z
    .enum(['standard', 'open5gs', 'pyhss', 'pyhss1'], 'must be standard, open5gs, pyhss or pyhss1')
    .default('standard')
    .describe('Gives the lab HSS [the habits of that product](../guides/lab.md#imitate-open5gs-or-pyhss).'),
  serverPort: port.default(15_070).describe('The SIP port of the lab application server.'),
  listen: address
    .default('127.0.0.1')
    .describe('The address of the lab HSS and server. The HSS gives keys to whoever can reach it.'),
  serverHost: host.default('127.0.0.1').describe('The name or address at which the core reaches the lab server.'),
  coreHost: unlessSet(host, 'this machine').describe('Where `lab call` finds the SIP ports.'),
}).describe('See [the lab](../guides/lab.md).');
