import { ServiceReport, SERVICES } from '@cordboard/contracts';
import { backupState, backupWarnings } from './backups';
import { countReplicas, replicaFaults, workFaults } from './faults';

const expected = { ...Object.fromEntries(SERVICES.map((service) => [service, 1])), routing: 2 };

test.each([
  [['', ''], []],
  [['', '', 'stopping'], []],
  [['', 'stopping'], ['routing has 1 of 2 replicas ready (stopping)']],
  [['', '', 'NATS does not answer'], ['routing has a further replica that is not ready (NATS does not answer)']],
])('of two replicas that there should be, %j give %j', (details, faults) => {
  const reports = SERVICES.flatMap((service) =>
    (service === 'routing' ? details : ['']).map((detail) => ServiceReport.create({ service, detail, ready: !detail })),
  );
  expect(replicaFaults(reports, countReplicas(reports, expected))).toEqual(faults);
});

test.each([
  [[{}], []],
  [[{ initial_invite_success: 199, initial_invite_failure: 1, failed_core: 1 }], []],
  [
    [{ initial_register_success: 48, initial_register_challenge: 48 }, { shed_new: 2 }],
    ['4% of requests are shed, because the core is overloaded'],
  ],
  [[{ failed_core: 0.1 }], ['100% of requests get a 5xx from the core itself']],
  [[{ initial_invite_success: 6, initial_invite_failure: 4, failed_silence: 4 }], []],
  [
    [{ initial_register_success: 100, initial_invite_success: 4, initial_invite_failure: 6, failed_silence: 6 }],
    ['60% of forwarded requests get no response from their next hop'],
  ],
])('gateways with the rates %j give %j', (gateways, faults) => {
  expect(workFaults(gateways.map((rates) => ServiceReport.create({ service: 'sip-gateway', rates })))).toEqual(faults);
});

const HOUR = 3_600_000;

test.each([
  [{}, 25, []],
  [{}, 27, ['no backup has succeeded in 27 hours']],
  [{ lastScheduleTime: 2 * HOUR, lastSuccessfulTime: 3 * HOUR }, 27, []],
  [{ lastScheduleTime: 2 * HOUR, lastSuccessfulTime: 3 * HOUR }, 30, ['the last good backup is 27 hours old']],
  [{ lastScheduleTime: 26 * HOUR, lastSuccessfulTime: 3 * HOUR, active: [{}] }, 27, []],
  [{ lastScheduleTime: 26 * HOUR, lastSuccessfulTime: 3 * HOUR }, 27, ['the last scheduled backup has failed']],
])('a CronJob with the status %j, %i hours after it was made, gives %j', (status, hours, warnings) => {
  const backups = { maxAgeHours: 26, cronJob: { metadata: { creationTimestamp: 0 }, status } };
  expect(backupWarnings(backupState({ backups }, hours * HOUR))).toEqual(warnings);
});
