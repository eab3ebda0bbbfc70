import { loadSettings } from '@cordboard/settings';
import { checkStart } from './check';

const check = (env, programs: string[] = [], addresses = false) =>
  checkStart(loadSettings(undefined, env), programs, addresses);

test('the defaults pass, with their addresses', () => expect(check({}, [], true)).resolves.toBeUndefined());

test.each([
  [{ CORDBOARD_SIP_TLS_CERT: '/none.crt', CORDBOARD_SIP_TLS_KEY: '/none.key' }, 'sip-gateway', /^sip.tls.cert: cannot/],
  [{ CORDBOARD_HSS_TLS_CA: '/none.crt' }, 'hss-adapter', /^hss.tls.ca: cannot read/],
  [{ CORDBOARD_API_TLS_CERT: '/none.crt', CORDBOARD_API_TLS_KEY: '/none.key' }, 'operator-api', /^api.tls.cert: /],
  [{ CORDBOARD_BULK_NUMBERS_GRUU_KEY: '/none.key' }, 'routing', /^bulkNumbers.gruuKey: cannot read/],
  [{ CORDBOARD_APPLICATION_SERVERS_SHARED_CRITERIA: '/none.xml' }, 'registrar', /cannot read \/none.xml/],
  [{ CORDBOARD_SIP_ICSCF_PORT: '6060' }, 'sip-gateway', /^sip.icscf.port and sip.scscf.port both ask for UDP/],
  [{ CORDBOARD_HEALTH_PORT: '8080' }, 'operator-api', /^api.httpPort and health.port both ask/],
  [{ CORDBOARD_HSS_LISTEN_PORT: '6060' }, 'core', /^sip.scscf.port and hss.listen.port both ask/],
])('%j is refused for %s, and not for ifc', async (env, program, message) => {
  await expect(check(env, [program])).rejects.toThrow(message);
  await expect(check(env, ['ifc'])).resolves.toBeUndefined();
});

test('an address that this machine lacks is refused only when that is asked for', async () => {
  const env = { CORDBOARD_SIP_LISTEN: '198.51.100.10' };
  await expect(check(env)).resolves.toBeUndefined();
  await expect(check(env, ['core'], true)).rejects.toThrow(/^cannot listen on 198.51.100.10, for sip.access.port/);
});

test('a name that is no service is refused', () =>
  expect(check({}, ['registar'])).rejects.toThrow(/"registar" is not/));
