import { spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { request } from 'node:https';
import { connect } from 'node:net';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { OperatorRpcs } from '@cordboard/contracts';
import { describeWith, eventually, ROOT } from '@cordboard/testing';
import { Core, fails, runningSettingsOf, succeeds, withLog } from '@cordboard/testing/core';
import { selfSigned } from '../support/certificates';

const NOC = { name: 'noc', role: 'admin', token: 'the-token-of-the-noc' };
const ADMIN_ONLY = /^(Deregister|Reauthenticate|Release|Erase|Rebuild|Place|Trace)/;

describeWith(['openssl'], 'the API, over TLS', () => {
  const core = new Core();
  let tls, token;
  beforeAll(async () => {
    tls = selfSigned(core.folder, 'api');
    await core.configure(
      { replicas: { operatorApi: 2 }, api: { tls, users: [NOC], allowedHosts: ['console.test'] } },
      { lab: true },
    );
    await core.start();
    token = runningSettingsOf(core).api.token;
  }, 120_000);
  afterAll(() => core.remove());

  const https = (path, { method = 'POST', bearer = token, headers = {}, body = '{}' } = {}) =>
    new Promise((resolve, reject) => {
      const all = { Authorization: `Bearer ${bearer}`, ...headers };
      const trust = { ca: readFileSync(tls.cert), checkServerIdentity: () => undefined, agent: false };
      request({ host: '127.0.0.1', port: core.ports.http, path, method, headers: all, ...trust }, (response) => {
        response.once('data', (chunk) =>
          resolve({ status: response.statusCode, headers: response.destroy().headers, text: String(chunk) }),
        );
      })
        .on('error', reject)
        .end(method === 'POST' ? body : undefined);
    });
  const json = async (...args) => JSON.parse((await https(...args)).text);

  it('refuses every method without a token, and each that acts to the read-only role', async () => {
    const readOnly = (await succeeds(core, 'token', '--read-only')).trim();
    for (const { name } of Object.values(OperatorRpcs)) {
      expect([name, (await https(`/api/${name}`, { bearer: 'wrong' })).status]).toEqual([name, 401]);
      const { status } = await https(`/api/${name}`, { bearer: readOnly });
      expect(`${name} ${status}`).toMatch(ADMIN_ONLY.test(name) ? / 403$/ : / (200|400)$/);
    }
    core.env = { ...process.env, CORDBOARD_API_TOKEN: readOnly };
    await succeeds(core, 'status');
    expect(await fails(core, 'calls', 'release', 'x')).toMatch(/PERMISSION_DENIED: ReleaseCall needs the role admin/);
    core.env = process.env;
  });

  it('signs in by the start-up link, which holds no token and is good for nothing else', async () => {
    const [, code] = /Console +https:\/\/127.0.0.1:\d+\/#code=(\S+)/.exec(core.up.output);
    expect(core.up.output + core.logs()).not.toContain(token);
    expect((await https('/api/GetStatus', { bearer: code })).status).toBe(401);
    const signedIn = await json('/api/SignIn', { bearer: code });
    expect(signedIn).toMatchObject({ name: 'admin', role: 'admin', lab: true });
    expect(await json('/api/SignIn', { bearer: signedIn.session })).toEqual(signedIn);
    const readOnly = /#code=(\S+)/.exec(await succeeds(core, 'console', '--read-only'))[1];
    expect(await json('/api/SignIn', { bearer: readOnly })).toMatchObject({ role: 'read-only' });
    for (const bearer of [code, readOnly, signedIn.session.replace('admin', 'noc'), code.replace('link', 'session')])
      expect((await https('/api/SignIn', { bearer })).status).toBe(401);
    expect((await https('/api/CreateLink', { bearer: signedIn.session })).status).toBe(403);
  });

  const newCode = async (bearer = token) => (await json('/api/CreateLink', { bearer })).code;
  const newSession = async (bearer = token) => (await json('/api/SignIn', { bearer })).session;
  /** On several connections at once, which either replica may take. */
  const statuses = (bearer, path = '/api/SignIn') =>
    Promise.all(Array.from({ length: 12 }, async () => (await https(path, { bearer })).status));
  const all = (status) => Array(12).fill(status);

  /** Resolves once the stream is open. `rest` is what it has said when it ends. */
  async function watching(bearer) {
    const options = {
      method: 'POST',
      headers: { Authorization: `Bearer ${bearer}` },
      ca: readFileSync(tls.cert),
      agent: false,
    };
    const [response] = await once(
      request(`https://127.0.0.1:${core.ports.http}/api/WatchEvents`, options).end(),
      'response',
    );
    expect(response.statusCode).toBe(200);
    return { rest: text(response) };
  }

  it('lets one in of all who come with the same link', async () => {
    expect((await statuses(await newCode())).sort()).toEqual([200, ...all(401).slice(1)]);
  });

  it('ends a session and its streams on signing out, and no other, also across restarts', async () => {
    const [spent, unspent, other] = [await newCode(), await newCode(), await newSession()];
    const session = await newSession(spent);
    const streams = await Promise.all(all(session).map(watching));
    expect((await https('/api/SignOut', { bearer: session })).status).toBe(200);
    expect(await statuses(session, '/api/ListActions')).toEqual(all(401));
    expect((await https('/metrics', { method: 'GET', bearer: session })).status).toBe(401);
    for (const { rest } of streams) expect(await rest).toMatch(/"code":"UNAUTHENTICATED".*\n$/);

    await succeeds(core, 'restart', 'operator-api', 'routing');
    for (const bearer of [session, spent]) expect(await statuses(bearer)).toEqual(all(401));
    expect(await statuses(other)).toEqual(all(200));
    expect((await https('/api/SignIn', { bearer: unspent })).status).toBe(200);
  }, 60_000);

  it('lets no session or link in once their stream is lost, and makes it again', async () => {
    const code = await newCode();
    const session = await newSession(code);
    await withLog(runningSettingsOf(core), ({ manager }) => manager.streams.delete('CONSOLE'));
    expect(await json('/api/SignIn', { bearer: session })).toMatchObject({
      code: 'UNAVAILABLE',
      message: expect.stringMatching(/NATS/),
    });
    await succeeds(core, 'token');
    await eventually(async () => expect(await statuses(session)).toEqual(all(401)));
    expect(await statuses(code)).toEqual(all(401));
    expect(await statuses(await newSession())).toEqual(all(200));
  });

  it('lets the right token in while wrong ones and idle connections come from the same address', async () => {
    const stream = await watching(await newSession());
    stream.rest.catch(() => undefined);
    // More than two replicas have room for.
    const idle = [];
    for (let count = 0; count < 1100; count++) {
      idle.push(
        connect(core.ports.http, '127.0.0.1')
          .on('error', () => undefined)
          .resume(),
      );
      await once(idle[count], 'connect');
    }
    for (let round = 0; round < 5; round++) expect(await statuses(`guess-${round}`)).toEqual(all(401));
    expect(await statuses(token, '/api/ListActions')).toEqual(all(200));
    expect(await Promise.race([stream.rest, 'open'])).toBe('open');
    await eventually(() => expect(idle.filter(({ closed }) => !closed).length).toBeLessThanOrEqual(1024));
    for (const socket of idle) socket.destroy();
  }, 60_000);

  it('replaces the token that it made, which ends all that came from that one', async () => {
    const readOnly = (await succeeds(core, 'token', '--read-only')).trim();
    const old = [token, readOnly, await newCode(), await newSession(), await newSession(readOnly)];
    const ofNoc = await newSession(NOC.token);
    const output = await succeeds(core, 'token', '--replace');
    token = (await succeeds(core, 'token')).trim();
    expect(output).not.toContain(token);
    expect(JSON.parse(readFileSync(join(core.dataDir, 'secrets.json'), 'utf8')).apiToken).toBe(token);
    for (const bearer of old) expect(await statuses(bearer)).toEqual(all(401));
    for (const bearer of [token, ofNoc]) expect(await statuses(bearer)).toEqual(all(200));
    core.env = { ...process.env, CORDBOARD_API_TOKEN: token };
    expect(await fails(core, 'token', '--replace')).toMatch(/set by api.token/);
    core.env = process.env;
  }, 60_000);

  it('places the lab call for a named user, and records the name', async () => {
    const { callId } = await json('/api/PlaceLabCall', { bearer: NOC.token });
    await eventually(async () => {
      expect((await json('/api/Explain', { body: JSON.stringify({ id: callId }) })).summary.status).toBe(200);
      expect((await json('/api/ListActions')).actions).toMatchObject([{ kind: 'lab call', actor: 'noc' }]);
    });
  });

  it.each([
    [{ Host: 'rebound.test' }, 421],
    [{ Host: '127.0.0.1.rebound.test:8080' }, 421],
    [{ Origin: 'https://other.test' }, 403],
    [{ Origin: 'null' }, 403],
    [{ 'Sec-Fetch-Site': 'same-site' }, 403],
    [{ Host: 'console.test:8443', Origin: 'https://console.test:8443' }, 200],
    [{ Host: '[::1]:8080' }, 200],
    [{ Host: 'localhost' }, 200],
  ])('answers a request with %j with %i', async (headers, status) => {
    const response = await https('/api/SignIn', { headers });
    expect(response.status).toBe(status);
    expect(response.headers['content-security-policy']).toContain("frame-ancestors 'none'");
  });

  it.each([
    ['{"subscribr": "a"}', /there is no field subscribr/],
    ['{"pageSize": "1"}', /pageSize must be a number/],
    ['{"pageSize": -1}', /cannot be read/],
    ['{"pageToken": "1/x"}', /page_token is not one/],
    [Buffer.from('{"subscriber": "\xe9"}', 'latin1'), /not valid UTF-8/],
    ['[', /cannot be read/],
  ])('names the fault in %s', async (body, cause) => {
    expect(await json('/api/ListRequests', { body })).toEqual({
      code: 'INVALID_ARGUMENT',
      message: expect.stringMatching(cause),
    });
  });

  it('answers probes without a token, and nothing without TLS', async () => {
    expect(await https('/readyz', { method: 'GET', bearer: '' })).toMatchObject({ status: 200, text: 'ready\n' });
    await expect(fetch(`http://127.0.0.1:${core.ports.http}/healthz`)).rejects.toThrow();
    await expect(core.api(OperatorRpcs.getStatus, {})).rejects.toThrow(/UNAVAILABLE/);
  });

  describeWith(['grpcurl'], 'with grpcurl', () => {
    const grpcurl = (flags, ...verb) => {
      const { stdout, stderr } = spawnSync('grpcurl', [
        '-cacert',
        tls.cert,
        '-max-time',
        '10',
        ...flags,
        `127.0.0.1:${core.ports.grpc}`,
        ...verb,
      ]);
      return `${stdout}${stderr}`;
    };
    const signed = () => ['-H', `authorization: Bearer ${token}`];

    it('is described and called by reflection, which needs a token', () => {
      expect(grpcurl([], 'list')).toMatch(/Unauthenticated/);
      expect(grpcurl(signed(), 'list')).toBe('cordboard.v1.OperatorService\ngrpc.health.v1.Health\n');
      expect(grpcurl(signed(), 'describe', 'cordboard.v1.OperatorService.TryCriteria')).toMatch(/It sends nothing/);
      expect(JSON.parse(grpcurl(signed(), 'cordboard.v1.OperatorService/GetStatus')).services).not.toEqual([]);
      expect(grpcurl([...signed(), '-d', '{"id": "x"}'], 'cordboard.v1.OperatorService/Explain')).toMatch(
        /Code: NotFound/,
      );
    });

    it('tells its health without one', () => {
      const proto = ['-import-path', join(ROOT, 'proto'), '-proto', 'grpc/health/v1/health.proto'];
      const check = (service, method = 'Check', more = []) =>
        grpcurl([...proto, ...more, '-d', JSON.stringify({ service })], `grpc.health.v1.Health/${method}`);
      for (const service of ['', 'cordboard']) expect(JSON.parse(check(service))).toEqual({ status: 'SERVING' });
      expect(check('other')).toMatch(/Code: NotFound/);
      expect(check('other', 'Watch', ['-max-time', '2'])).toMatch(/SERVICE_UNKNOWN/);
    });
  });
});
