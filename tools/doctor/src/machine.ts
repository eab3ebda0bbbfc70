import { accessSync, constants, existsSync, readFileSync, statfsSync, statSync } from 'node:fs';
import { dirname } from 'node:path';
import { causeOf, codeOf, messageOf } from '@cordboard/errors';
import { diskFullMarker, probePort } from '@cordboard/runtime';
import type { Settings } from '@cordboard/settings';
import { RECEIVE_BUFFER_BYTES } from '@cordboard/sip';
import { DataDir, needsOf, overlap, placeOf } from '@cordboard/supervisor';
import { DelegateBackoff, handleWhen, retry } from 'cockatiel';
import { fault, type Finding, ok, warning } from './finding';

const MIB = 2 ** 20;
const ROOMY_MIB = 1024;
const PROBES = 5;

/** Another doctor holds a port for a moment, while it tries it too. */
const whileHeld = retry(
  handleWhen((error) => codeOf(error) === 'EADDRINUSE'),
  {
    maxAttempts: PROBES - 1,
    backoff: new DelegateBackoff(() => 10 + 20 * Math.random()),
  },
);

/** A port of the running core is not tried, since one that it is just opening again could be taken from it. */
export async function checkPorts(given: Settings, running: Settings | undefined): Promise<Finding[]> {
  const needs = needsOf(given);
  const held = running ? needsOf(running, given.hss.peers.length === 0) : [];
  const faults = new Map<string, Finding>();
  for (const [index, need] of needs.entries()) {
    const { protocol, address, port, setting } = need;
    const earlier = needs.slice(0, index).find((other) => overlap(need, other));
    if (earlier) {
      const text = `${earlier.setting} and ${setting} both ask for ${placeOf(need)}`;
      faults.set(setting, fault(text, 'Give one of them another port.'));
    }
    if (earlier || held.some((one) => overlap(need, one))) continue;
    await whileHeld
      .execute(() => probePort(protocol, address, port))
      .catch((error: unknown) => {
        const fixes: Record<string, string> = {
          EADDRINUSE: `Stop what holds it ("ss -lnp sport = :${port}" names it), or change ${setting}.`,
          EACCES: `Set ${setting} to 1024 or more, or give node the capability CAP_NET_BIND_SERVICE.`,
        };
        const fix = fixes[codeOf(error) ?? ''];
        const finding = fix
          ? fault(`cannot listen on ${placeOf(need)} (${setting}): ${causeOf(error)}`, fix)
          : fault(
              `cannot listen on ${address}: ${causeOf(error)}`,
              'Listen on an address that "ip address" shows. Behind NAT, the outer one goes in sip.advertise.',
            );
        faults.set(fix ? setting : address, finding);
      });
  }
  const ports = [...new Set(needs.map(({ port }) => port))].join(', ');
  return faults.size > 0 ? [...faults.values()] : [ok(`${ports} are ${running ? "the running core's" : 'free'}`)];
}

function* checkSecrets(dataDir: DataDir): Iterable<Finding> {
  const file = dataDir.path('secrets.json');
  try {
    if (dataDir.existingSecrets() && statSync(file).mode & 0o077)
      yield warning(`other users may read the keys in ${file}`, `Run "chmod 600 ${file}".`);
  } catch (error) {
    yield fault(messageOf(error), 'Put back a copy of the file, or run "cordboard restore" into a new dataDir.');
  }
}

export function checkDisk(settings: Settings, running: boolean): Finding[] {
  const { dataDir, diskReserveMib } = settings;
  let folder = dataDir;
  while (!existsSync(folder)) folder = dirname(folder);
  try {
    if (!statSync(folder).isDirectory()) throw new Error(`${folder} is not a directory`);
    accessSync(folder, constants.W_OK);
  } catch (error) {
    const fix = 'Set dataDir to a folder that this user may write to.';
    return [fault(`cannot write to the dataDir ${dataDir}: ${causeOf(error)}`, fix)];
  }
  const { bavail, bsize } = statfsSync(folder);
  const freeMib = Math.floor((bavail * bsize) / MIB);
  const layout = new DataDir(dataDir);
  // As much as the reserve must be free besides it.
  const needed = diskReserveMib * (existsSync(layout.path('reserve')) ? 1 : 2);
  const full = freeMib < needed || (running && existsSync(diskFullMarker(settings)));
  const room = `${freeMib} MiB are free for ${dataDir}`;
  const fix = (mib: number): string => `Free ${Math.ceil(mib)} MiB on that disk, or move dataDir to a larger one.`;
  return [
    full
      ? fault(`only ${room}, so new registrations and calls are refused`, fix(2.5 * diskReserveMib - freeMib))
      : freeMib < ROOMY_MIB
        ? warning(`only ${room}`, fix(ROOMY_MIB - freeMib))
        : ok(room),
    ...checkSecrets(layout),
  ];
}

/** Linux grants a socket no more than this, and says nothing. */
export function checkKernel(): Finding[] {
  const limitFile = '/proc/sys/net/core/rmem_max';
  if (!existsSync(limitFile)) return [];
  const limit = Number(readFileSync(limitFile, 'utf8'));
  const text = `a UDP socket may buffer ${limit} bytes`;
  if (limit >= RECEIVE_BUFFER_BYTES) return [ok(text)];
  const fix = `Run "sysctl -w net.core.rmem_max=${RECEIVE_BUFFER_BYTES}", and keep it in /etc/sysctl.d.`;
  return [warning(`${text}, so under load a burst of SIP is dropped`, fix)];
}
