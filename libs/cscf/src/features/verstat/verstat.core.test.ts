import { criteriaFor, DOMAIN, explains, originate, OUTSIDE, taken, useCore } from '@cordboard/testing/core';

const core = useCore(() => ({ routing: { verstat: true } }));

describe('verstat', () => {
  const PASSED = ';verstat=TN-Validation-Passed';
  const identities = (invite) => [
    invite.header('From').replace(/;tag=.*/, ''),
    ...invite.headers('P-Asserted-Identity'),
  ];

  test('the 200 to a REGISTER promises it', async () => {
    const { registration } = await core.pcscf();
    expect(registration.headers('Feature-Caps').join()).toContain('+g.3gpp.verstat');
    await explains(core, registration.header('Call-ID'), /Feature-Caps is .*verstat/);
  });

  test("a phone's claim is removed, and the callee is told that nothing was verified", async () => {
    const number = '+12025551001';
    const [caller, callee] = [
      await core.pcscf(core.subscriber({ publicIdentities: [`tel:${number}`] })),
      await core.pcscf(),
    ];
    const sent = originate(core, caller, 'INVITE', callee.identity, {
      From: `<sip:${number}${PASSED}@${DOMAIN};user=phone${PASSED}>${PASSED};tag=1`,
      'P-Asserted-Identity': `<tel:${number}${PASSED}>`,
    });
    expect(identities(await taken(callee, 'INVITE'))).toEqual([
      `<sip:${number}@${DOMAIN};user=phone>`,
      `<tel:${number};verstat=No-TN-Validation>`,
      `<sip:${number};verstat=No-TN-Validation@${DOMAIN};user=phone>`,
    ]);
    await explains(core, sent.header('Call-ID'), /may not give verstat.*no server has verified the calling number/);
  });

  test("an outsider's claim is removed, and a server's result stands", async () => {
    const verifier = await core.server(
      (request) => void request.set('P-Asserted-Identity', `<tel:+15550100${PASSED}>`),
    );
    const [plain, verified] = [
      await core.pcscf(),
      await core.pcscf(core.subscriber({ criteria: criteriaFor('terminating', verifier) })),
    ];
    const outsider = await core.peer(OUTSIDE);
    for (const { identity } of [plain, verified])
      outsider.request(core.ports.icscf, 'INVITE', identity, { From: `<tel:+15550100${PASSED}>;tag=1` });
    expect([identities(await taken(plain, 'INVITE')), identities(await taken(verified, 'INVITE'))]).toEqual([
      ['<tel:+15550100;verstat=No-TN-Validation>'],
      ['<tel:+15550100>', `<tel:+15550100${PASSED}>`],
    ]);
  });
});
