import { randomBytes } from 'node:crypto';
import { closeSync, existsSync, linkSync, mkdirSync, openSync, readSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { codeOf, UserError } from '@cordboard/errors';
import { LineDecoder, unreadable, writeFileAtomically } from '@cordboard/files';
import type { Settings } from '@cordboard/settings';
import { printHostPort } from '@cordboard/sip';
import { checkSubscriber, type Criterion, type Subscriber } from './schema';

/** The lab HSS holds them all in memory. */
export const MAX_SUBSCRIBERS = 1_200_000;
export const MAX_SUBSCRIBER_FILE_BYTES = 768 * 1024 * 1024;
const CHUNK_BYTES = 64 * 1024;

export interface Line {
  readonly text: string;
  readonly number: number;
  /** False for a blank line or a comment. */
  readonly isSubscriber: boolean;
}

export const labServerUri = ({ lab }: Settings): string =>
  `sip:${printHostPort({ host: lab.serverHost, port: lab.serverPort })}`;
export const subscribersFile = ({ lab, dataDir }: Settings): string =>
  lab.subscribers ?? join(dataDir, 'lab', 'subscribers.jsonl');

/** `${homeDomain}` and `${labServer}` stand for the values in the settings. */
export const withSettings = (text: string, settings: Settings): string =>
  text.replaceAll('${homeDomain}', settings.homeDomain).replaceAll('${labServer}', labServerUri(settings));

/** Changes whenever the file is written or replaced. '' if there is no file. */
export function fileVersion(file: string): string {
  const stat = statSync(file, { bigint: true, throwIfNoEntry: false });
  return stat ? [stat.ino, stat.size, stat.mtimeNs, stat.ctimeNs].join() : '';
}

function* piecesOf(file: string): Generator<string> {
  let descriptor: number | undefined;
  try {
    if (statSync(file).size > MAX_SUBSCRIBER_FILE_BYTES)
      throw new Error(`it is larger than ${MAX_SUBSCRIBER_FILE_BYTES} bytes`);
    descriptor = openSync(file, 'r');
    const [decoder, chunk] = [new LineDecoder(), Buffer.alloc(CHUNK_BYTES)];
    for (let size; (size = readSync(descriptor, chunk)) > 0;) yield decoder.push(chunk.subarray(0, size));
    yield decoder.end();
  } catch (error) {
    throw unreadable(file, error);
  } finally {
    if (descriptor !== undefined) closeSync(descriptor);
  }
}

/** The lines of the subscriber file, a piece of it at a time. */
export function* subscriberLines(settings: Settings): Generator<Line> {
  const file = subscribersFile(settings);
  let [number, subscribers] = [0, 0];
  for (const piece of piecesOf(file)) {
    const lines = piece.split('\n');
    if (lines.at(-1) === '') lines.pop();
    for (const text of lines) {
      number++;
      const isSubscriber = !/^\s*(#|$)/.test(text);
      if (isSubscriber && ++subscribers > MAX_SUBSCRIBERS)
        throw new UserError(`${file} has more than ${MAX_SUBSCRIBERS} subscribers`);
      yield { text: text.trim(), number, isSubscriber };
    }
  }
}

const placeOf = ({ number }: Line, settings: Settings): string => `${subscribersFile(settings)} line ${number}`;

export function parseSubscriber(line: Line, settings: Settings): Subscriber {
  let json: unknown;
  try {
    json = JSON.parse(withSettings(line.text, settings));
  } catch {
    // The parser's message quotes the line, which holds a key.
    throw new UserError(`${placeOf(line, settings)} is not valid JSON; each line must hold one whole subscriber`);
  }
  const subscriber = checkSubscriber(json);
  if (typeof subscriber === 'string') throw new UserError(`${placeOf(line, settings)}: ${subscriber}`);
  return subscriber;
}

/** Adds the identity to those seen so far, among which it must not be. */
export function noteIdentity(seen: Set<string>, privateIdentity: string, line: Line, settings: Settings): void {
  if (seen.has(privateIdentity))
    throw new UserError(`${placeOf(line, settings)}: an earlier line has the same privateIdentity`);
  seen.add(privateIdentity);
}

/** Each line with its subscriber, checked as the HSS checks it. */
export function* checkedLines(settings: Settings): Generator<[Line, Subscriber | undefined]> {
  const seen = new Set<string>();
  for (const line of subscriberLines(settings)) {
    const subscriber = line.isSubscriber ? parseSubscriber(line, settings) : undefined;
    if (subscriber) noteIdentity(seen, subscriber.privateIdentity, line, settings);
    yield [line, subscriber];
  }
}

export function readSubscribers(settings: Settings): Subscriber[] {
  const subscribers = [];
  for (const [, subscriber] of checkedLines(settings)) if (subscriber) subscribers.push(subscriber);
  return subscribers;
}

/** On the first start: four subscribers, with secrets that no other installation has. */
export function ensureSubscribers(settings: Settings): void {
  mkdirSync(join(settings.dataDir, 'lab'), { recursive: true });
  if (settings.lab.subscribers || existsSync(subscribersFile(settings))) return;
  const secret = (bytes: number): string => randomBytes(bytes).toString('hex');
  const user = (name: string, number: number): Subscriber => ({
    privateIdentity: `${name}@\${homeDomain}`,
    publicIdentities: [`sip:${name}@\${homeDomain}`, `tel:+1555010${number}`],
  });
  const visit = (sessionCase: Criterion['sessionCase']): Criterion[] => [
    { priority: 10, method: 'INVITE', sessionCase, server: '${labServer}' },
  ];
  const subscribers: Subscriber[] = [
    { ...user('alice', 1), aka: { k: secret(16), opc: secret(16) }, criteria: visit('originating') },
    { ...user('bob', 2), password: secret(8), criteria: visit('terminating') },
    { ...user('carol', 3), password: secret(8) },
    { ...user('dave', 4), password: secret(8) },
  ];
  const first = `${subscribersFile(settings)}.${process.pid}.first`;
  writeFileAtomically(first, subscribers.map((subscriber) => `${JSON.stringify(subscriber)}\n`).join(''));
  try {
    // Unlike a rename, a link cannot replace what an import has written in the meantime.
    linkSync(first, subscribersFile(settings));
  } catch (error) {
    if (codeOf(error) !== 'EEXIST') throw error;
  } finally {
    rmSync(first);
  }
}
