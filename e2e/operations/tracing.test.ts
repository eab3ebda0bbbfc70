import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { selfSigned } from '../support/certificates';
import { Rpcs } from '@cordboard/contracts';
import { freePort } from '@cordboard/runtime';
import { eventually, ROOT } from '@cordboard/testing';
import { DOMAIN, Run, useCore } from '@cordboard/testing/core';
import { attribute, exportingTo, grpcReceiver, hasFailed, OtlpReceiver } from '../support/otlp';

let collector: OtlpReceiver;

const core = useCore(async () => {
  collector = await OtlpReceiver.start();
  core.env = { ...process.env, ...exportingTo(collector.url) };
  return { replicas: { sipGateway: 2, registrar: 2 } };
});
afterAll(() => collector.stop());

const traceOf = (callId) => collector.traceOf(callId);
const namesIn = (trace) => trace.map(({ service, name }) => `${service} ${name.split('/').at(-1)}`).sort();
const requestsIn = (trace) =>
  trace.filter(({ name }) => name === 'SIP REGISTER').map((span) => attribute(span, 'sip.status'));

const REGISTRATION = [
  'sip-gateway Route',
  'routing Route',
  'hss-adapter Cx UAR',
  'registrar Register',
  'hss-adapter Cx MAR',
  'registrar append CHALLENGES',
  'hss-adapter Cx SAR',
  'registrar read IDENTITIES',
  'registrar append REGISTRATIONS',
];

test.each(['icscf', 'access'])('one trace follows a REGISTER to %s, its challenge and the answer', async (port) => {
  // Enough for each replica to get some.
  for (let round = 0; round < 4; round++) {
    const { callId } = await (await core.phone(core.subscriber(), port)).register();
    await eventually(() => expect(namesIn(traceOf(callId))).toEqual(expect.arrayContaining(REGISTRATION)));
    await eventually(() => expect(requestsIn(traceOf(callId))).toEqual([401, 200]));
    expect(traceOf(callId).filter(hasFailed)).toEqual([]);
  }
});

test('the third-party REGISTER is in that trace, and a refresh has one of its own', async () => {
  const { server } = await core.server(() => 200);
  const phone = await core.phone(core.subscriber({ criteria: [{ priority: 1, method: 'REGISTER', server }] }));
  const { callId } = await phone.register();
  await eventually(() => expect(namesIn(traceOf(callId))).toContain('sip-gateway SIP REGISTER to application server'));
  const [{ traceId }] = traceOf(callId);
  expect((await phone.register()).callId).toBe(callId);
  await eventually(() => expect(traceOf(callId)[0].traceId).not.toBe(traceId));
});

test('a request on a connection that was opened during a trace does not join that', async () => {
  const peer = await core.peer();
  const server = `sip:${peer.hostPort};transport=tcp`;
  await core.registered(core.subscriber({ criteria: [{ priority: 1, method: 'REGISTER', server }] }));
  const register = await peer.next('REGISTER');
  register.reply(200);
  // Enough for the gateway that has the connection to keep one.
  for (let round = 0; round < 8; round++) {
    const callId = (await peer.ask(register.source, 'MESSAGE', `sip:nobody@${DOMAIN}`)).header('Call-ID');
    expect(namesIn(await eventually(() => traceOf(callId)))).not.toContain('sip-gateway SIP REGISTER');
  }
});

test('the log line of a refusal names its trace, and no span holds a secret', async () => {
  const subscriber = core.subscriber();
  const { callId, status } = await (await core.phone({ ...subscriber, password: 'mistaken' })).register();
  expect(status).toBe(403);
  await eventually(() => {
    const line = core
      .logs()
      .split('\n')
      .find((text) => text.includes(callId));
    expect(JSON.parse(line)).toMatchObject({ msg: 'refused', traceId: traceOf(callId)[0].traceId });
  });
  expect(JSON.stringify(collector.spans)).not.toMatch(new RegExp(`${subscriber.password}|response=|nonce=`));
});

/** The standard variables, each with a further replica of routing. */
describe('OTEL_*', () => {
  /** A replica exports all that it has before it exits. */
  async function exportsWith(variables, tls = undefined) {
    const receiver = await core.track(OtlpReceiver.start('127.0.0.1', 0, tls));
    const replica = await core.replica('routing', { ...exportingTo(receiver.url), ...variables });
    // NATS shares them out at random, so enough for it to get several.
    await Promise.all(Array.from({ length: 60 }, () => core.ask(Rpcs.resolveGruu, { uri: 'sip:nobody@ims.test' })));
    expect(await replica.stop()).toBe(0);
    return { ...receiver, log: replica.output };
  }

  test('by default it is protobuf, with the headers and resource that are set', async () => {
    const { exports } = await exportsWith({
      OTEL_EXPORTER_OTLP_PROTOCOL: '',
      OTEL_EXPORTER_OTLP_HEADERS: 'x-tenant=voice',
      OTEL_RESOURCE_ATTRIBUTES: 'deployment.environment.name=staging',
    });
    const [{ path, headers, body }] = exports;
    expect([path, headers['content-type'], headers['x-tenant']]).toEqual([
      '/v1/traces',
      'application/x-protobuf',
      'voice',
    ]);
    expect(body.toString('latin1')).toMatch(/staging.*ResolveGruu/s);
  });

  test('it can be gRPC', async () => {
    const { url, exports } = await core.track(grpcReceiver());
    await exportsWith({
      OTEL_EXPORTER_OTLP_ENDPOINT: url,
      OTEL_EXPORTER_OTLP_PROTOCOL: 'grpc',
      OTEL_EXPORTER_OTLP_HEADERS: 'x-tenant=voice',
    });
    expect(exports[0].headers['x-tenant']).toBe('voice');
    expect(exports[0].body.toString('latin1')).toMatch(/routing.*ResolveGruu/s);
  });

  test('the certificates that are set are used for TLS', async () => {
    const files = selfSigned(core.dataDir, 'collector');
    const [cert, key] = [readFileSync(files.cert), readFileSync(files.key)];
    const variables = {
      OTEL_EXPORTER_OTLP_CERTIFICATE: files.cert,
      OTEL_EXPORTER_OTLP_TRACES_CLIENT_CERTIFICATE: files.cert,
      OTEL_EXPORTER_OTLP_CLIENT_KEY: files.key,
    };
    const { spans } = await exportsWith(variables, { cert, key, ca: cert, requestCert: true });
    expect(namesIn(spans)).toContain('routing ResolveGruu');
  });

  test.each([
    ['OTEL_SDK_DISABLED', 'TRUE'],
    ['OTEL_TRACES_EXPORTER', 'none'],
    ['OTEL_TRACES_SAMPLER', 'always_off'],
  ])('%s=%s exports nothing', async (name, value) => {
    expect((await exportsWith({ [name]: value })).exports).toEqual([]);
  });

  test('a collector that is away is logged once, and a value that is ignored too', async () => {
    const { log } = await exportsWith({
      OTEL_EXPORTER_OTLP_ENDPOINT: `http://127.0.0.1:${await freePort()}`,
      OTEL_EXPORTER_OTLP_TIMEOUT: '200',
      OTEL_BSP_MAX_EXPORT_BATCH_SIZE: '2',
      OTEL_TRACES_SAMPLER: 'sometimes',
    });
    expect(log.match(/spans could not be exported.*/g)).toEqual([expect.stringMatching(/ECONNREFUSED/)]);
    expect(log).toMatch(/OTEL_TRACES_SAMPLER.*sometimes.*invalid/);
  });

  test.each([
    ['OTEL_EXPORTER_OTLP_PROTOCOL', 'thrift'],
    ['OTEL_TRACES_EXPORTER', 'zipkin'],
  ])('%s=%s is refused by name', async (name, value) => {
    const env = { ...core.env, [name]: value, CORDBOARD_CONFIG: join(core.dataDir, 'run/settings.json') };
    const run = await core.track(new Run(process.execPath, [join(ROOT, 'dist/ifc.js')], { env }));
    expect([await run.exitCode, run.errors]).toEqual([1, expect.stringMatching(`^ifc: ${name} must be`)]);
  });
});

test('with a sampling ratio, a trace is whole or absent', async () => {
  await core.stop();
  core.env = { ...core.env, OTEL_TRACES_SAMPLER: 'parentbased_traceidratio', OTEL_TRACES_SAMPLER_ARG: '0.5' };
  await core.start();
  collector.spans.length = 0;
  for (let round = 0; round < 30; round++) await core.registered();
  await core.stop();
  const callIds = new Set(collector.spans.map((span) => attribute(span, 'sip.call_id')).filter(Boolean));
  // All or none would be sampled once in 500 million runs.
  expect(callIds.size).toBeGreaterThan(0);
  expect(callIds.size).toBeLessThan(30);
  for (const callId of callIds) {
    expect(namesIn(traceOf(callId))).toEqual(expect.arrayContaining(REGISTRATION));
    expect(requestsIn(traceOf(callId))).toEqual([401, 200]);
  }
  expect(new Set(collector.spans.map(({ traceId }) => traceId)).size).toBe(callIds.size);
});
