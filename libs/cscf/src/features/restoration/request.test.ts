import { CxOutcome } from '@cordboard/contracts';
import { tripOf } from '../../test/trip';

test('a phone whose registration cannot be restored is told to register again', async () => {
  const ports = {
    registrations: { byId: async () => undefined, byIdentity: async () => undefined },
    loadProfile: async () => ({ result: { outcome: CxOutcome.SUCCESS } }),
  };
  const { answer } = await tripOf({ ports });
  expect(answer.status).toBe(504);
  expect(String(answer.body)).toContain('<action>initial-registration</action>');
});

test('for restoration through the PCRF, the P-CSCF is told the IMSI', async () => {
  const settings = { pcscfRestoration: { mode: 'pcrf', alternatives: ['sip:second.test'] } };
  const { sent } = await tripOf({ settings, bob: { profile: { imsi: '001010000000002' } } });
  expect(sent.get('Restoration-Info')).toBe('IMSI="001010000000002"');
});
