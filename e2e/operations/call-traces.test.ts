import { setTimeout as sleep } from 'node:timers/promises';
import { OperatorRpcs } from '@cordboard/contracts';
import { eventually } from '@cordboard/testing';
import { connect, criteriaFor, DOMAIN, explained, OUTSIDE, rawCall, taken, useCore } from '@cordboard/testing/core';
import { attribute, attributesOf, exportingTo, hasFailed, microseconds, OtlpReceiver } from '../support/otlp';
import { telemetryFile } from '../support/prometheus';
import { numbered, serverNamed } from '../support/traced-calls';

let collector: OtlpReceiver;
const core = useCore(async () => {
  collector = await OtlpReceiver.start();
  core.env = { ...process.env, ...exportingTo(collector.url) };
  return { replicas: { sipGateway: 2 }, numbers: { enum: true }, api: { traceUrl: 'https://traces.test/{traceId}' } };
});
afterAll(() => collector.stop());

const shortName = ({ name }) => name.split('/').at(-1);

/** Each span as the names that lead to it from the root. */
function pathsIn(trace) {
  const pathOf = (span) => {
    const parent = trace.find(({ spanId }) => spanId === span.parentSpanId);
    return parent ? `${pathOf(parent)} > ${shortName(span)}` : shortName(span);
  };
  return trace.map(pathOf);
}

/** Once the trace has these paths, and perhaps others. */
const traceWith = (callId, ...paths) =>
  eventually(() => {
    const trace = collector.traceOf(callId);
    expect(pathsIn(trace)).toEqual(expect.arrayContaining(paths));
    return trace;
  });
const at = (trace, path) => trace[pathsIn(trace).indexOf(path)];
const eventsOf = (span) => span.events.map(({ name }) => name);
const lengthMs = (span) => (microseconds(span.endTimeUnixNano) - microseconds(span.startTimeUnixNano)) / 1000;

const HASHED = { tracing: { identities: 'hashed' } };
const VISIT = 'SIP INVITE > SIP INVITE to application server';

test('a trace follows a call through its application server, and up to its BYE', async () => {
  const server = await serverNamed(core, 'tas.services.test');
  const caller = await core.registered(core.subscriber({ criteria: criteriaFor('originating', { server }) }));
  const { invite, outgoing } = await connect(caller, await core.registered(core.subscriber(), 'access'));
  await outgoing.send('INFO');
  await outgoing.hangUp();
  const trace = await traceWith(
    invite.callId,
    'SIP INVITE > post-dial delay',
    'SIP INVITE > Route > Route > read REGISTRATIONS',
    'SIP INVITE > Route > Route > Match > Match',
    `${VISIT} > DNS lookup`,
    `${VISIT} > SIP INVITE > Route > Route > LocationInfo > LocationInfo > Cx LIR`,
    `${VISIT} > SIP INVITE > SIP INVITE to phone`,
    'SIP INVITE > ringing',
    'SIP INVITE > append DIALOGS',
    'SIP INVITE > SIP ACK',
    'SIP INVITE > conversation',
    expect.stringMatching(/ > SIP INFO > SIP INFO to phone$/),
    expect.stringMatching(/ > SIP BYE > SIP BYE to phone$/),
    expect.stringMatching(/ > SIP BYE > append DIALOGS$/),
  );
  const named = (name) => trace.find((span) => span.name === name);
  const root = at(trace, 'SIP INVITE');
  expect(attributesOf(root)).toMatchObject({
    'sip.status': 200,
    'client.address': '127.0.0.1',
    'sip.icid': (await explained(core, invite.callId, 2)).summary.icid,
  });
  expect(root.events.map(attributesOf)).toContainEqual({
    clause: 'TS 24.229 5.4.3.2 step 5',
    reason: `the criterion of priority 0 matches: to ${server}`,
  });
  expect(eventsOf(root)).toEqual(expect.arrayContaining(['ringing', 'answered']));
  expect(eventsOf(named('SIP INVITE to phone'))).toEqual(['sent', 'ringing', 'answered']);
  expect(attribute(at(trace, VISIT), 'peer.service')).toBe('tas.services.test');
  expect(attribute(named('DNS lookup'), 'dns.answers')).toEqual(['127.0.0.1']);
  expect(attributesOf(named('Cx LIR'))).toMatchObject({
    'peer.service': `hss.${DOMAIN}`,
    'diameter.origin_host': `hss.${DOMAIN}`,
    'server.port': core.ports.hss,
    'diameter.result_code': 2001,
  });
  expect(attribute(named('conversation'), 'cordboard.ended_by')).toBe('caller');
  expect(trace.filter(hasFailed)).toEqual([]);
});

test('the time that a phone rings is no part of the delay of its response', async () => {
  const callee = await core.registered();
  const outgoing = (await core.registered()).call(callee.identity);
  const incoming = await callee.calls.take();
  incoming.ring();
  await outgoing.progress.take();
  // The delay is exported while the phone still rings.
  const isDelay = ({ name, traceId }) =>
    name === 'post-dial delay' && !collector.spans.some((span) => span.traceId === traceId && !span.parentSpanId);
  const early = await eventually(() => attributesOf(collector.spans.find(isDelay)));
  await sleep(300);
  await outgoing.cancel();
  const trace = await traceWith(incoming.invite.callId, 'SIP INVITE > ringing', 'SIP INVITE > SIP INVITE to phone');
  const root = at(trace, 'SIP INVITE');
  expect(attributesOf(root)).toMatchObject({ ...early, 'sip.status': 487 });
  const { policies } = telemetryFile('collector/config.yaml').processors.tail_sampling;
  const { key: whatTheStackCallsSlow } = policies.find(({ name }) => name === 'slow').numeric_attribute;
  expect(early[whatTheStackCallsSlow]).toBeLessThan(lengthMs(root) - 290);
  expect(trace.filter(hasFailed)).toEqual([]);
});

test('a release by the network is in the trace of the call', async () => {
  const { invite } = await connect(await core.registered(), await core.registered());
  const { callId } = invite;
  await eventually(async () => expect((await core.api(OperatorRpcs.releaseCall, { callId })).releasedDialogs).toBe(1));
  const trace = await traceWith(invite.callId, 'SIP INVITE > SIP BYE to peer', 'SIP INVITE > conversation');
  expect(attribute(at(trace, 'SIP INVITE > conversation'), 'cordboard.ended_by')).toBe('network');
});

describe('a span has failed, with the reason,', () => {
  const failureIn = async (callId, path) => {
    const span = at(await traceWith(callId, path), path);
    return hasFailed(span) && `${attribute(span, 'error.type')} ${span.status.message}`;
  };

  test('if the core refuses a call', async () => {
    const { callId } = await (await core.registered()).call('tel:+15550999').final;
    await traceWith(callId, 'SIP INVITE > Route > Route > DNS NAPTR');
    expect(await failureIn(callId, 'SIP INVITE')).toMatch(/^404 .*15550999/);
  });

  test('if an application server is silent, though the call goes on', async () => {
    const server = `sip:${(await core.peer()).hostPort}`;
    const criteria = [{ priority: 1, method: 'INVITE', server, defaultHandling: 'continue' }];
    const { invite } = await connect(await core.registered(core.subscriber({ criteria })), await core.registered());
    expect(await failureIn(invite.callId, VISIT)).toBe('408 no answer within 2000 ms');
    expect(await failureIn(invite.callId, 'SIP INVITE')).toBe(false);
  });

  test('if a request in a dialog is turned away before any step', async () => {
    const { callId, answer } = await rawCall(core, await core.pcscf(), await core.pcscf());
    await (await core.peer(OUTSIDE)).ask(core.ports.scscf, 'INFO', 'sip:elsewhere@far.test', answer.dialog('INFO', 2));
    expect(await failureIn(callId, 'SIP INVITE > SIP INFO')).toBe('403 the token in the Route does not lead there');
  });

  test('if a request is malformed, and its method is made up', async () => {
    const response = await (await core.peer()).ask(core.ports.scscf, 'ALICE', `sip:${DOMAIN}`, { From: '<' });
    expect(await failureIn(response.header('Call-ID'), 'SIP')).toMatch(/^400 .*From/);
  });
});

test('the BYE joins the trace on a gateway that has never seen the call', async () => {
  const callee = await core.pcscf();
  const { callId, send } = await rawCall(core, await core.pcscf(), callee);
  await traceWith(callId, 'SIP INVITE > append DIALOGS');
  await core.stop();
  // This spares the next test a start of its own.
  await core.change(HASHED).start();
  send('BYE', 2);
  await taken(callee, 'BYE');
  await traceWith(callId, 'SIP INVITE > SIP BYE > read DIALOGS', 'SIP INVITE > conversation');
});

test('with hashed identities none leaves, and history still leads to the trace', async () => {
  if (!core.settings.tracing) await core.stop().then(() => core.change(HASHED).start());
  collector.spans.length = 0;
  const criteria = criteriaFor('originating', { server: await serverNamed(core, 'hidden.services.test') });
  const caller = await core.registered(numbered(core, 'alice', '+15550101', { criteria }), 'access');
  const callee = await core.registered(numbered(core, 'bobby', '+15550102'), 'access');
  const { invite, outgoing } = await connect(caller, callee, 'tel:+15550102');
  await outgoing.hangUp();
  const refused = [
    await caller.call('tel:+15550103').final,
    await caller.call(`sip:carol@${DOMAIN}`).final,
    await caller.call('sip:david@david.far.test').final,
    await (await core.phone({ ...numbered(core, 'erica', '+15550104'), password: 'wrong' })).register(),
  ];
  const { trips, summary } = await explained(core, invite.callId, 2);
  await core.stop();

  const texts = collector.spans.flatMap(({ name, status, events, ...span }) => [
    [name, status.message, attributesOf(span), attributesOf(span.resource)],
    events.map((event) => [event.name, attributesOf(event)]),
  ]);
  const exported = JSON.stringify(texts);
  expect(exported).not.toMatch(/alice|bobby|carol|david|erica|1555010|5\.5\.5\.1|127\.0\.0/);
  for (const id of [summary.icid, invite.callId, ...refused.map(({ callId }) => callId)])
    expect(exported).not.toContain(id);
  const roots = collector.spans.filter(({ name, parentSpanId }) => name === 'SIP INVITE' && !parentSpanId);
  expect(roots.filter(hasFailed)).toHaveLength(3);
  expect(roots.map((span) => attribute(span, 'sip.caller'))).toEqual(Array(4).fill(attribute(roots[0], 'sip.caller')));
  const answered = roots.find((span) => !hasFailed(span));
  expect(attribute(answered, 'sip.caller')).toMatch(/^[\da-f]{24}$/);
  expect(answered.events.map(attributesOf)).toContainEqual({ clause: 'TS 24.229 5.4.3.2 step 5' });
  expect(trips[0].traceUrl).toBe(`https://traces.test/${answered.traceId}`);
});
