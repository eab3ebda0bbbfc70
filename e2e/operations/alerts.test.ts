import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { describeWith } from '@cordboard/testing';
import { alertRules, promtool, RULES_FILE, TELEMETRY } from '../support/prometheus';

// A series has a value every 30 s, in promtool's notation. The alerts are read after 20 minutes.
const perMinute = (count) => `0+${count / 2}x40`;
const steady = (value) => `${value}+0x40`;
const POD = 'service="routing",replica="a"';

const requests = (method, outcomes) =>
  Object.fromEntries(
    Object.entries(outcomes).map(([outcome, count]) => [
      `cordboard_initial_requests_total{method="${method}",outcome="${outcome}"}`,
      perMinute(count),
    ]),
  );
const failed = (cause, count, all) => ({
  [`cordboard_failed_requests_total{cause="${cause}"}`]: perMinute(count),
  ...requests('other', { success: all - count, failure: count }),
});
/** As each of some operator-api pods sees the registrars, of which there should be two. */
const registrars = (...views) =>
  Object.fromEntries(
    views.flatMap((values, replica) => [
      [`cordboard_replicas_expected{function="registrar",replica="${replica}"}`, steady(2)],
      [`cordboard_replicas_ready{function="registrar",replica="${replica}"}`, values],
    ]),
  );
const backupAge = (seconds) => ({
  [`cordboard_backup_age_seconds{${POD}}`]: steady(seconds),
  [`cordboard_backup_max_age_seconds{${POD}}`]: steady(3600),
});
const cx = (outcome, count) => ({
  'cordboard_cx_requests_total{outcome="success"}': perMinute(100 - count),
  [`cordboard_cx_requests_total{outcome="${outcome}"}`]: perMinute(count),
});
/** Of 100 a minute, `slow` take longer than `limit`. */
const histogram = (name, labels, limit, slow) =>
  Object.fromEntries(
    [limit, 2 * limit, '+Inf'].map((le) => [
      `cordboard_${name}_seconds_bucket{${labels},le="${le}"}`,
      perMinute(le === limit ? 100 - slow : 100),
    ]),
  );
const ready = (a, b) => ({ [`cordboard_ready{${POD}}`]: a, 'cordboard_ready{service="routing",replica="b"}': b });
const starts = (labels, values) => ({
  ...ready(steady(1), steady(1)),
  [`process_start_time_seconds{${labels}}`]: values,
});
const one = (name, ...values) => values.map((value) => ({ [`cordboard_${name}{${POD}}`]: value }));

const CASES = {
  MetricsMissing: { fires: one('ready', '1+0x5 stale'), quiet: one('ready', steady(0), '1+0x35 stale') },
  ServiceDown: {
    fires: [ready(steady(0), steady(0)), ready('1+0x5 stale', '1+0x5 stale')],
    quiet: [ready(steady(0), steady(1)), ready('1+0x5 stale', steady(1)), ready('1+0x38 0 0', steady(0))],
  },
  ProcessRestarting: {
    fires: [starts(POD, '1 2 3 4+0x37')],
    quiet: [starts(POD, '1 2+0x39'), starts('service="not-ours"', '1 2 3 4+0x37')],
  },
  RegistrationsFailing: {
    fires: [requests('register', { success: 70, challenge: 100, failure: 30 })],
    quiet: [requests('register', { success: 90, failure: 10 }), requests('register', { failure: 1 })],
  },
  CallsFailing: {
    fires: [requests('invite', { success: 40, cancelled: 100, failure: 60 })],
    quiet: [requests('invite', { success: 60, failure: 40 }), requests('invite', { failure: 1 })],
  },
  ServerErrors: {
    fires: [failed('core', 20, 1000), failed('hss', 20, 1000), failed('core', 1, 1)],
    quiet: [failed('core', 5, 1000), failed('silence', 500, 1000), failed('core', 1, 10), failed('core', 0, 0)],
  },
  RequestsTimingOut: {
    fires: [failed('silence', 60, 100)],
    quiet: [failed('silence', 40, 100), failed('core', 60, 100), failed('silence', 1, 1)],
  },
  ReplicaMissing: {
    fires: [registrars(steady(1)), registrars('2+0x30 1+0x9', '2+0x30 stale')],
    quiet: [registrars(steady(2)), registrars(steady(3)), registrars('2+0x38 1 1'), registrars(steady(0), steady(2))],
  },
  BackupFailed: { fires: one('backup_failed', steady(1)), quiet: one('backup_failed', steady(0), '1+0x30 0+0x9') },
  BackupOld: { fires: [backupAge(3700)], quiet: [backupAge(3500)] },
  StatusWarning: {
    fires: one('status_warnings', steady(1)),
    quiet: one('status_warnings', steady(0), '0+0x20 1+0x19'),
  },
  CallSetupSlow: {
    fires: [histogram('setup_delay', 'method="invite"', 4, 60)],
    quiet: [histogram('setup_delay', 'method="invite"', 4, 40), histogram('setup_delay', 'method="other"', 4, 60)],
  },
  HssFailing: { fires: [cx('unreachable', 10), cx('failed', 10)], quiet: [cx('failed', 2), cx('user_unknown', 50)] },
  HssSlow: {
    fires: [histogram('cx_duration', 'command="mar"', 0.5, 10)],
    quiet: [histogram('cx_duration', 'command="mar"', 0.5, 2)],
  },
  ApplicationServerFailing: {
    fires: one('application_server_failures_total', perMinute(4)),
    quiet: one('application_server_failures_total', perMinute(2)),
  },
  Shedding: { fires: one('shed_requests_total', perMinute(10)), quiet: one('shed_requests_total', '0+0x38 900 900') },
  EventLoopSlow: {
    fires: [histogram('event_loop_delay', POD, 0.1, 20)],
    quiet: [histogram('event_loop_delay', POD, 0.1, 5)],
  },
  DatabaseDown: { fires: one('database_up', steady(0)), quiet: one('database_up', steady(1), '1+0x38 0 0') },
  ProjectionLagging: {
    fires: one('projection_lag_commits', steady(20_000)),
    quiet: one('projection_lag_commits', steady(2000), '0+0x30 20000+0x9'),
  },
  DialogEventsLost: {
    fires: one('dialog_events_dropped_total', '0+0x30 1+0x9'),
    quiet: one('dialog_events_dropped_total', '0 7+0x39'),
  },
  SideEffectsLost: {
    fires: one('effects_failed_total', '0+0x30 1+0x9'),
    quiet: one('effects_failed_total', '0 7+0x39'),
  },
};

const folder = mkdtempSync(join(tmpdir(), 'cordboard-alerts-'));
afterAll(() => rmSync(folder, { recursive: true }));

function scene(alert: string, input, fires: boolean, labels: string) {
  return {
    interval: '30s',
    input_series: Object.entries(input).map(([series, values]) => ({
      series: series.replace('{', `{${labels}`),
      values,
    })),
    promql_expr_test: [
      {
        expr: `count(ALERTS{alertname="${alert}", alertstate="firing"})`,
        eval_time: '20m',
        exp_samples: fires ? [{ labels: '{}', value: 1 }] : [],
      },
    ],
  };
}

test('each alert has a severity, a summary and a line on what to do', () => {
  for (const { labels, annotations } of alertRules())
    expect({ ...labels, ...annotations }).toEqual({
      severity: expect.stringMatching(/^(warning|critical)$/),
      summary: expect.stringMatching(/\.$/),
      action: expect.stringMatching(/\.$/),
    });
});

describeWith(['promtool'], 'promtool', () => {
  test('accepts the configuration and its rules', () => {
    expect(promtool(['check', 'config', join(TELEMETRY, 'prometheus/config.yaml')])).toBe('');
    expect(promtool(['check', 'rules', RULES_FILE])).toBe('');
  });

  test.each(alertRules().map(({ alert }) => alert))('%s fires, and stays quiet, when it should', (alert) => {
    const { fires, quiet } = CASES[alert.replace('Cordboard', '')];
    const tests = ['', 'namespace="ims",'].flatMap((labels) => [
      ...fires.map((input) => scene(alert, input, true, labels)),
      ...quiet.map((input) => scene(alert, input, false, labels)),
    ]);
    const file = join(folder, 'test.json');
    writeFileSync(file, JSON.stringify({ rule_files: [RULES_FILE], evaluation_interval: '1m', tests }));
    expect(promtool(['test', 'rules', file])).toBe('');
  });
});
