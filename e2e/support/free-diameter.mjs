// Runs in a network namespace of its own, because freeDiameter binds every address whatever ListenOn says.
// Unix sockets in the working folder join it to the test.
import { execFileSync, spawn } from 'node:child_process';
import { connect, createServer } from 'node:net';

function bridge(from, to) {
  createServer((near) => {
    const far = connect(to);
    for (const [a, b] of [
      [near, far],
      [far, near],
    ])
      a.on('error', () => b.destroy()).pipe(b);
  }).listen(from);
}

const [ip, freeDiameterd] = process.argv.slice(2);
execFileSync(ip, ['link', 'set', 'lo', 'up']);
// It does not start without an address other than loopback to put in its CER.
execFileSync(ip, ['link', 'add', 'unused', 'type', 'veth']);
execFileSync(ip, ['address', 'add', '192.0.2.1/32', 'dev', 'unused']);
bridge({ path: 'relay.sock' }, { host: '127.0.0.1', port: 3869 });
bridge({ host: '127.0.0.5', port: 3868 }, { path: 'hss.sock' });
// Until then its own attempts are refused. After one that is accepted and dropped, it begins our connection in REOPEN,
// where it discards answers and now and then stays.
process.once('SIGUSR2', () => bridge({ host: '127.0.0.1', port: 3870 }, { path: 'scscf.sock' }));
const relay = spawn(freeDiameterd, ['-c', 'relay.conf'], { stdio: 'inherit' }).on('exit', () => process.exit());
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => relay.kill('SIGKILL'));
