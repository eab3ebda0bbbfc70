import { ClusterFlows } from './flows';

const listener = { role: 'access', transport: 'UDP', address: '0.0.0.0', port: 5060 };
const ID = '0.0.0.0/5060 192.0.2.1 5062';

/**
 * Gateway "a" sends to a UDP phone that has registered through `holder`. Returns who has put the datagram on the wire.
 * `pinholes` has each gateway that answers, and `silent` is one that is linked but does not.
 */
function sender(holder: string, pinholes: Record<string, string | undefined>, silent = '') {
  const [handlers, sent] = [{}, []];
  const [first] = Object.entries(pinholes).map(([instance, pinhole]) => {
    const flow = { id: ID, listener, pinhole, send: () => sent.push(instance) };
    const mesh = {
      instance,
      on: (kind, handler) => (handlers[`${instance} ${kind}`] = handler),
      onLoss: jest.fn(),
      send: (to, content) => handlers[`${to} ${content.$case}`]?.(content, instance),
      has: (other) => other === silent || (other !== instance && other in pinholes),
      answers: (other) => other in pinholes,
      members: () => Object.keys(pinholes).map((name) => ({ instance: name })),
      sharesSocketsWith: () => false,
    };
    return new ClusterFlows({ listeners: [listener], transports: { flowById: () => flow } }, mesh);
  });
  first.byReference(`${ID}@${holder}`).send(Buffer.from('INVITE'));
  return sent.join();
}

test('a datagram leaves from the holder of its flow, unless that is silent or gone', () => {
  const plain = { a: undefined, b: undefined };
  expect([sender('b', plain), sender('c', plain, 'c'), sender('c', plain)]).toEqual(['b', 'a', 'a']);
});

test.each([
  ['b', { a: 'open', b: 'open', c: 'closed' }, 'b'],
  ['b', { a: 'open', b: 'closed', c: 'closed' }, 'a'],
  ['a', { a: 'closed', b: 'closed', c: 'open' }, 'c'],
  ['gone', { a: 'closed', b: 'open', c: 'closed' }, 'b'],
  ['gone', { a: 'closed', b: 'closed', c: 'closed' }, 'c'],
])(
  'behind a Service, with the holder %s and the pinholes %j, it leaves once, from %s',
  (holder, pinholes, expected) => {
    expect(sender(holder, pinholes)).toBe(expected);
  },
);
