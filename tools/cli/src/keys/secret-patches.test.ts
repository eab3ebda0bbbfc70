import { keyNameOf } from '@cordboard/api-access';
import { loadSettings } from '@cordboard/settings';
import { parseSecret, patchOf, retirement, rotation } from './secret-patches';

const OLD = 'the-key-that-signs-at-first';
const settings = loadSettings(undefined, {});
const release = { secret: 'cordboard-secrets', namespace: 'ims' };

const jsonOf = (keys: string, metadata = {}) =>
  JSON.stringify({
    metadata: { name: release.secret, namespace: 'ims', resourceVersion: '7', ...metadata },
    data: { 'cluster-keys': Buffer.from(keys).toString('base64') },
  });

/** As RFC 7386 and Kubernetes would leave the Secret. */
function applied(secret, change) {
  const { metadata, stringData } = JSON.parse(patchOf(secret, change));
  expect(metadata.resourceVersion).toBe('7');
  const annotations = Object.entries({ ...secret.annotations, ...metadata.annotations }).filter(([, value]) => value);
  return parseSecret(jsonOf(stringData['cluster-keys'], { annotations: Object.fromEntries(annotations) }), release);
}

function afterSteps(count: number, keys = OLD) {
  let secret = parseSecret(jsonOf(keys), release);
  for (let step = 0; step < count; step++) secret = applied(secret, rotation(settings, secret));
  return secret;
}

test('a new key verifies before it signs, and a key that was rotated by hand never signs again', () => {
  const steps = [1, 2, 3].map((count) => afterSteps(count, `${OLD}, an-older-key-that-has-leaked\n`).keys);
  const [fresh, older] = [expect.stringMatching(/^[\da-f]{48}$/), 'an-older-key-that-has-leaked'];
  expect(steps).toEqual([
    [OLD, older, fresh],
    [fresh, OLD, older],
    [fresh, OLD, older],
  ]);
});

test('the old key is retired only when it has not signed for long enough, or by force', () => {
  const [name, halfway, done] = [keyNameOf(OLD), afterSteps(2), afterSteps(3)];
  expect(() => retirement(settings, afterSteps(1), name, true)).toThrow(/signs; rotate first/);
  expect(() => retirement(settings, halfway, name, false)).toThrow(/does not say when/);
  expect(() => retirement(settings, done, name, false)).toThrow(/may need key \w+ until/);
  expect(() => retirement(settings, done, 'unknown', true)).toThrow(/there is no key/);
  const later = { ...done, annotations: { [`cordboard/signed-until-${name}`]: '2020-01-01T00:00:00Z' } };
  for (const [secret, force] of [
    [halfway, true],
    [later, false],
  ]) {
    const { keys, annotations } = applied(secret, retirement(settings, secret, name, force));
    expect([keys, annotations]).toEqual([[secret.keys[0]], {}]);
  }
});

test('a key that has never signed can go at once', () => {
  const secret = afterSteps(1);
  const { keys, annotations } = applied(secret, retirement(settings, secret, keyNameOf(secret.keys[1]), false));
  expect([keys, annotations]).toEqual([[OLD], {}]);
});

test('there is no ninth key', () => expect(() => afterSteps(1, 'a,b,c,d,e,f,g,h')).toThrow(/8 keys already/));

test.each([
  ['', /needs -i/],
  [`cluster-keys: ${OLD}`, /^standard input must be a Secret in JSON/],
  [jsonOf(OLD, { namespace: 'other' }), /not the Secret of this release/],
])('%j is refused', (input, message) => expect(() => parseSecret(input, release)).toThrow(message));
