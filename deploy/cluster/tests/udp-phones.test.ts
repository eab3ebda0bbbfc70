import { describeOnRig, patiently, useSite } from '../support';

async function call(caller, callee) {
  const outgoing = caller.call(callee.identity);
  void callee.calls.take().then(
    (incoming) => incoming.answer(),
    () => undefined,
  );
  const { status } = await outgoing.final;
  return status === 200 ? (await outgoing.hangUp()).status : status;
}

describeOnRig('behind a Service', () => {
  const site = useSite();

  test('a UDP phone that a new gateway has called can call', async () => {
    const { sip, phones } = site.addresses;
    await site.installTrial({
      compact: true,
      sip: { advertise: sip, external: { enabled: true, loadBalancerIP: sip } },
      services: { core: { preStopSeconds: 1 } },
      settings: { shutdown: { graceSeconds: 3 } },
    });
    const phoneOf = async (name) =>
      site.phone(await site.labSubscriber(name), { port: 5060, address: phones, asPcscf: false });
    const register = (phone) => patiently(async () => expect((await phone.register()).status).toBe(200));
    const [carol, dave] = [await phoneOf('carol'), await phoneOf('dave')];
    await register(dave);

    // kube-proxy removes the translation that leads from Dave to the old pod.
    await site.kubectl('rollout', 'restart', await site.workload('core'));
    await site.settled();
    await register(carol);
    expect([await call(carol, dave), await call(dave, carol)]).toEqual([200, 200]);
  }, 400_000);
});
