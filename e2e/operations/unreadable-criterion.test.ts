import { eventually } from '@cordboard/testing';
import { contactsOf, explains, useCore } from '@cordboard/testing/core';

const core = useCore();

describe('a criterion that cannot be read', () => {
  const criterion = (trigger, server, handling) =>
    `<InitialFilterCriteria><Priority>0</Priority><TriggerPoint><ConditionTypeCNF>0</ConditionTypeCNF><SPT><Group>0</Group>${trigger}</SPT></TriggerPoint>
    <ApplicationServer><ServerName>${server}</ServerName><DefaultHandling>${handling}</DefaultHandling></ApplicationServer></InitialFilterCriteria>`;

  test('lets its user register and refuses her call, and the log, explain and doctor say why', async () => {
    const { server, seen } = await core.server();
    const criteriaXml = criterion('<RequestURI>^+1555</RequestURI>', server, 1);
    const [caller, callee] = [await core.registered(core.subscriber({ criteriaXml })), await core.registered()];
    await eventually(() => expect(core.logs()).toMatch(/no third-party REGISTER .* the registration goes on/));
    const call = caller.call(callee.identity);
    expect([(await call.final).status, seen, callee.calls.size]).toEqual([500, [], 0]);
    expect(await contactsOf(caller)).toHaveLength(1);

    const reason = /cannot be read \(the pattern \/\^\+1555\/ does not compile/;
    await explains(core, call.invite.callId, new RegExp(`"outcome":"500[^"]*${reason.source}`));
    await explains(core, call.invite.callId, /"outcome":"unreadable"/);
    expect(core.logs()).toMatch(new RegExp(`the profile of ${caller.identity}: .*${reason.source}`));
    await core.cli('doctor').prints(new RegExp(`warning +core +.*${reason.source}`), 30_000);
  });
});
