import { CxOutcome, Role, ServerLocation } from '@cordboard/contracts';
import { tripOf } from '../test/trip';

const SUCCESS = { outcome: CxOutcome.SUCCESS };

test('a callee of another S-CSCF is sent there, from the I-CSCF', async () => {
  const locationInfo = async () => ServerLocation.create({ result: SUCCESS, serverName: 'sip:second.test' });
  const { sent, forwarding } = await tripOf({ ports: { locationInfo } });
  expect([sent.topRoute.host, forwarding.role]).toEqual(['second.test', Role.ICSCF]);
});

describe('when the SAA names another S-CSCF', () => {
  const elsewhere = {
    bob: { bindings: [] },
    ports: { loadProfile: async () => ({ result: SUCCESS, otherServer: 'sip:second.test' }) },
  };

  test('our own I-CSCF follows the 305', async () => {
    expect((await tripOf(elsewhere)).sent.topRoute.host).toBe('second.test');
  });

  test('another I-CSCF is sent the 305', async () => {
    const { answer } = await tripOf({ ...elsewhere, ownRoute: '' });
    expect(answer).toMatchObject({ status: 305, headers: [{ name: 'Contact', values: ['<sip:second.test>'] }] });
  });
});
