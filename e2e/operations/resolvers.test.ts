import { freePort } from '@cordboard/runtime';
import { describeWith, programPath, ROOT } from '@cordboard/testing';
import { Core, Run } from '@cordboard/testing/core';

describeWith(['dnsmasq'], 'with dnsmasq as the DNS server', () => {
  test('NAPTR, SRV and A lead to the next hop', async () => {
    const [own, port] = [new Core(), await freePort()];
    await own.configure({ dns: { servers: [`127.0.0.1:${port}`] } });
    try {
      const far = await own.peer();
      const records = [
        '--naptr-record=far.test,10,10,s,SIP+D2T,,_odd._tcp.far.test',
        `--srv-host=_odd._tcp.far.test,host.far.test,${far.port}`,
        '--host-record=host.far.test,127.0.0.1',
      ];
      const isolated = [
        '--no-daemon',
        '--conf-file=/dev/null',
        '--no-resolv',
        '--no-hosts',
        '--bind-interfaces',
        '--listen-address=127.0.0.1',
        `--port=${port}`,
      ];
      await own.track(new Run(programPath('dnsmasq'), [...isolated, ...records]));
      await own.start();
      const caller = await own.pcscf();
      caller.request(own.ports.scscf, 'MESSAGE', 'sip:someone@far.test', caller.originating);
      expect((await far.next('MESSAGE')).header('Via')).toMatch(/^SIP\/2.0\/TCP/);
    } finally {
      await own.remove();
    }
  });
});

describeWith(['unshare', 'ip', 'a mount namespace'], "with the system's resolver", () => {
  let onEnd;
  afterEach(() => onEnd?.());

  test('the tests of names/system-resolver.ts pass in a namespace of their own', async () => {
    const asUser = process.getuid() === 0 ? [] : ['--map-current-user', '--keep-caps'];
    const jest = [process.execPath, require.resolve('jest/bin/jest'), '--testMatch', '**/e2e/names/system-resolver.ts'];
    const run = new Run('unshare', [...asUser, '--net', '--mount', ...jest], {
      cwd: ROOT,
      env: { ...process.env, TEST_TIER: '' },
    });
    onEnd = () => run.stop();
    await run.exitCode;
    expect(run.errors).toMatch(/^Tests: +(\d+) passed, \1 total/m);
  }, 180_000);
});
