import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { CORE_SERVICES, SERVICES } from '@cordboard/contracts';
import { freePort } from '@cordboard/runtime';
import { describeWith, eventually, ROOT } from '@cordboard/testing';
import { COMPACT, connect, DOMAIN, LAYOUT, Run, SINGLE, useCore } from '@cordboard/testing/core';
import { alertRules, askPrometheus, promtool, RULES_FILE, telemetryFile } from '../support/prometheus';

const TOKEN = 'the-token-of-prometheus';
const core = useCore(() => ({
  ...SINGLE,
  replicas: { ...SINGLE.replicas, [LAYOUT === COMPACT ? 'sipGateway' : 'routing']: 2 },
  api: { users: [{ name: 'prometheus', token: TOKEN }] },
}));

const get = (port, token?) =>
  fetch(`http://127.0.0.1:${port}/metrics`, { headers: token ? { Authorization: `Bearer ${token}` } : {} });
const scrape = async () => (await get(core.ports.http, TOKEN)).text();
const samplesOf = (page) => page.split('\n').filter((line) => /^\w/.test(line));
const seriesOf = (page) => samplesOf(page).map((line) => line.split(' ')[0]);

/** The sum of the series that have these labels. */
function sum(page: string, name: string, ...labels: string[]) {
  const lines = samplesOf(page).filter(
    (line) => line.startsWith(`cordboard_${name}{`) && labels.every((label) => line.includes(label)),
  );
  if (lines.length === 0) throw new Error(`there is no ${name} with ${labels}`);
  return lines.reduce((total, line) => total + Number(line.split(' ')[1]), 0);
}

/** Two registrations, a call through one server that works and one that fails, and a call to nobody. */
async function traffic() {
  const [working, failing] = [await core.server(), await core.peer()];
  const criteria = [working.server, `sip:${failing.hostPort}`].map((server, priority) => ({
    priority,
    method: 'INVITE',
    server,
  }));
  const caller = await core.registered(core.subscriber({ criteria }));
  const callee = await core.registered();
  await Promise.all([connect(caller, callee), failing.next('INVITE').then((invite) => invite.reply(503))]);
  expect((await callee.call(`sip:nobody-${callee.identity.slice(4)}`).final).status).toBe(404);
}

test('the metrics count what happened, over all replicas', async () => {
  await traffic();
  const expected = [
    [2, 'initial_requests_total', 'method="register"', 'outcome="challenge"'],
    [2, 'initial_requests_total', 'method="register"', 'outcome="success"'],
    [1, 'initial_requests_total', 'method="invite"', 'outcome="success"'],
    [1, 'initial_requests_total', 'method="invite"', 'outcome="failure"'],
    [2, 'setup_delay_seconds_count', 'method="invite"'],
    [4, 'setup_delay_seconds_count', 'method="register"'],
    [1, 'refusals_total', 'status="404"'],
    [1, 'application_server_failures_total'],
    [2, 'cx_requests_total', 'command="mar"', 'outcome="success"'],
    [1, 'cx_requests_total', 'command="lir"', 'outcome="user_unknown"'],
    [4, 'cx_duration_seconds_count', 'command="uar"'],
    [0, 'shed_requests_total'],
    [2, 'registered_users'],
    [1, 'active_calls'],
    [0, 'projection_lag_commits'],
    [1, 'database_up'],
    [0, 'failed_requests_total'],
    [2, 'replicas_expected', 'function="routing"'],
    [2, 'replicas_ready', 'function="routing"'],
    [1, 'ready', 'service="routing"', 'replica="1"'],
    [SERVICES.length + (LAYOUT === COMPACT ? CORE_SERVICES.length : 1), 'ready'],
  ];
  await eventually(async () => {
    const page = await scrape();
    expect(expected.map(([, ...series]) => [sum(page, ...series), ...series])).toEqual(expected);
  });
});

test('the set-up delay has the wait for the HSS, and ends when the callee rings', async () => {
  const [caller, callee] = [await core.registered(), await core.registered()];
  const before = await scrape();
  core.hss.intercept = (_request, answer) => sleep(300).then(answer);
  const call = caller.call(callee.identity);
  (await callee.calls.take()).ring();
  await call.progress.take();
  const after = await scrape();
  const growth = (...series) => sum(after, ...series) - sum(before, ...series);
  for (const [name, label] of [
    ['setup_delay', 'method="invite"'],
    ['cx_duration', 'command="lir"'],
  ])
    expect(['le="0.25"', 'le="32"'].map((le) => growth(`${name}_seconds_bucket`, label, le))).toEqual([0, 1]);
});

test('nothing that a peer writes becomes a label', async () => {
  const peer = await core.peer();
  const send = async (rounds) => {
    for (const n of rounds) await peer.ask(core.ports.icscf, `METHOD${n}`, `sip:stranger${n}@${DOMAIN}`);
    return seriesOf(await scrape());
  };
  // Enough for both replicas of routing.
  const first = await send(Array.from({ length: 30 }, (_, n) => n));
  expect(first.join()).not.toMatch(/METHOD|stranger|ims\.test|127\.0/);
  expect((await send([100, 101, 102])).sort()).toEqual(first.sort());
});

test("the API's port wants a token, and a health port gives its own process without one", async () => {
  expect([(await get(core.ports.http)).status, (await get(core.ports.http, 'x'.repeat(20))).status]).toEqual([
    401, 401,
  ]);
  const port = await freePort();
  await core.replica('ifc', { CORDBOARD_HEALTH_PORT: String(port), CORDBOARD_REPLICA: 'extra' });
  const response = await get(port);
  expect(response.headers.get('Content-Type')).toMatch(/^text\/plain; version=0\.0\.4/);
  const page = await response.text();
  expect(sum(page, 'ready')).toBe(1);
  expect(seriesOf(page).filter((series) => !/service="ifc",replica="extra"/.test(series))).toEqual([]);
});

test('with metrics.enabled false, neither port has them', async () => {
  const [health, http, grpc] = [await freePort(), await freePort(), await freePort()];
  const replica = await core.replica('operator-api', {
    CORDBOARD_METRICS_ENABLED: 'false',
    CORDBOARD_REPLICA: 'quiet',
    CORDBOARD_HEALTH_PORT: String(health),
    CORDBOARD_API_HTTP_PORT: String(http),
    CORDBOARD_API_GRPC_PORT: String(grpc),
  });
  expect([(await get(health)).status, (await get(http, TOKEN)).status]).toEqual([404, 404]);
  expect(await scrape()).not.toMatch(/quiet/);
  await replica.stop();
});

test('the manual lists each metric', async () => {
  const manual = readFileSync(join(ROOT, 'docs/reference/metrics.md'), 'utf8');
  const names = [...(await scrape()).matchAll(/^# TYPE (\w+)/gm)].map(([, name]) => name);
  expect([...manual.matchAll(/^\| `((?:cordboard|process|nodejs)_\w+)`/gm)].map(([, name]) => name).sort()).toEqual(
    names.sort(),
  );
});

describeWith(['prometheus', 'promtool'], 'a real Prometheus', () => {
  let prometheus: Run;
  let address: string;
  const query = async (expression) => (await askPrometheus(address, 'query', { query: expression })).result;
  afterAll(() => prometheus?.stop());

  beforeAll(async () => {
    const job = {
      job_name: 'cordboard',
      authorization: { credentials: TOKEN },
      static_configs: [{ targets: [`127.0.0.1:${core.ports.http}`] }],
    };
    const config = {
      global: { scrape_interval: '2s', evaluation_interval: '1s' },
      rule_files: [RULES_FILE],
      scrape_configs: [job],
    };
    const file = join(core.folder, 'prometheus.json');
    writeFileSync(file, JSON.stringify(config));
    address = `127.0.0.1:${await freePort()}`;
    const storage = `--storage.tsdb.path=${join(core.folder, 'prometheus')}`;
    prometheus = new Run('prometheus', [`--config.file=${file}`, storage, `--web.listen-address=${address}`]);
    await eventually(async () => expect(await query('up == 1')).toHaveLength(1), 40_000);
    await traffic();
    await eventually(async () => expect(await query('sum(delta(cordboard_refusals_total[1m])) > 0')).toHaveLength(1));
  }, 90_000);

  test('finds no fault in the names and the format', async () => {
    expect(promtool(['check', 'metrics'], await scrape())).toBe('');
  });

  const { panels } = telemetryFile('dashboards/metrics.json');
  test.each(panels.flatMap(({ title, targets = [] }) => targets.map(({ refId, expr }) => [title, refId, expr])))(
    'has numbers for the panel "%s", query %s',
    async (_title, _id, expr) => {
      const expression = expr.replace(/\$__(range|rate_interval)/g, '5m').replaceAll('$namespace', '.*');
      const result = await query(expression);
      expect(result.filter(({ value: [, number] }) => Number.isFinite(Number(number)))).not.toEqual([]);
      const { legendFormat = '' } = panels.flatMap(({ targets = [] }) => targets).find((one) => one.expr === expr);
      for (const [, label] of legendFormat.matchAll(/{{(\w+)}}/g)) expect(result[0].metric).toHaveProperty(label);
    },
  );

  test.each(alertRules().map(({ alert, expr }) => [alert, expr]))('has each series of %s', async (_alert, expr) => {
    const selectors = expr.match(/\b(cordboard|process)_\w+({.*?})?/g);
    // Only a release with scheduled backups has these.
    if (/cordboard_backup_/.test(expr)) {
      for (const name of selectors) expect(await scrape()).toContain(`# TYPE ${name} gauge`);
      return;
    }
    for (const selector of selectors) expect([selector, (await query(selector)).length > 0]).toEqual([selector, true]);
  });

  test('evaluates every rule, and none fires', async () => {
    const [{ rules }] = (await askPrometheus(address, 'rules')).groups;
    expect(rules.map(({ name, health, state }) => [name, health, state === 'firing'])).toEqual(
      alertRules().map(({ alert }) => [alert, 'ok', false]),
    );
  });
});

test('while PostgreSQL is frozen, a scrape says so and still has the other metrics', async () => {
  const group = core.pidOf('postgres');
  const children = readFileSync(`/proc/${group}/task/${group}/children`, 'utf8').trim().split(' ').map(Number);
  const signal = (name) => [group, ...children].forEach((pid) => process.kill(pid, name));
  signal('SIGSTOP');
  try {
    await eventually(async () => {
      const page = await scrape();
      expect([sum(page, 'database_up'), sum(page, 'ready', 'sip-gateway')]).toEqual([
        0,
        core.settings.replicas.sipGateway,
      ]);
      expect(page).not.toMatch(/^cordboard_registered_users/m);
    }, 45_000);
  } finally {
    signal('SIGCONT');
  }
  await eventually(async () => expect(sum(await scrape(), 'database_up')).toBe(1));
});
