import { once } from 'node:events';
import { createServer } from 'node:net';
import {
  AvpKind,
  Base,
  decodeMessage,
  DiameterClient,
  DiameterConnection,
  Dictionary,
  Flags,
  PeerTable,
  readCapabilities,
  ResultCode,
  Unsigned32,
} from '.';

// Two applications that the library has never heard of, made only from what it exports.
const VENDOR = 32_473; // RFC 5612: for examples
const Unsigned64 = {
  length: 8,
  encode: (value) => Buffer.from(value.toString(16).padStart(16, '0'), 'hex'),
  decode: (data) => data.readBigUInt64BE(),
};
const Record = { RecordNumber: new AvpKind(485, Unsigned32), Octets: new AvpKind(1, Unsigned64, VENDOR) };
const accounting = {
  id: 3,
  name: 'accounting',
  serverName: 'CDF',
  advertisement: Base.AcctApplicationId.of(3),
  vendors: [VENDOR],
  avps: Record,
  requestAvps: [Base.AcctApplicationId.of(3)],
  errorAnswerAvps: ({ avps }) => avps.filter((avp) => Record.RecordNumber.is(avp)),
};
const credit = {
  ...accounting,
  id: 4,
  name: 'credit control',
  serverName: 'OCS',
  advertisement: Base.AuthApplicationId.of(4),
  requestAvps: [Base.AuthApplicationId.of(4)],
};

const stops = [];
afterEach(async () => {
  for (const stop of stops.splice(0).reverse()) await stop();
});

/** A client and a server on loopback, each with its own applications. */
async function connect(ours, theirs) {
  const dictionary = new Dictionary(Record);
  const seen = [];
  const server = createServer((socket) => {
    new DiameterConnection(socket, {
      local: { host: 'server.test', realm: 'far.test' },
      applications: theirs,
      observer: { tap: (direction, bytes) => direction === 'in' && seen.push(decodeMessage(bytes)) },
      onRequest({ avps }) {
        dictionary.check(avps);
        return [Base.ResultCode.of(2001), Record.Octets.of(dictionary.required(Record.Octets, avps) + 1n)];
      },
    });
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const local = { host: 'client.test', realm: 'near.test' };
  const table = new PeerTable([{ host: '127.0.0.1', port: server.address().port }], { local, applications: ours });
  stops.push(
    () => server.close(),
    () => table.stop(),
  );
  await once(table.listed[0], 'settled');
  const clientOf = (application) => {
    const client = new DiameterClient(table, application, { local, maxCachedRedirects: 10 });
    const sessionId = client.newSessionId();
    return (...avps) => client.request({ command: 271, sessionId, user: '', avps, timeoutMs: 20_000 });
  };
  return { peer: table.listed[0], seen, clientOf };
}

test('two applications share a connection, and a session has several requests', async () => {
  const { seen, clientOf } = await connect([accounting, credit], [accounting, credit]);
  const [record, reserve] = [clientOf(accounting), clientOf(credit)];
  const answers = [];
  for (const ask of [record, reserve, record]) answers.push(await ask(Record.Octets.of(2n ** 60n)));
  expect(answers.map(({ avps }) => Record.Octets.in(avps))).toEqual(Array(3).fill(2n ** 60n + 1n));

  const [cer, ...requests] = seen;
  expect(readCapabilities(cer.avps).applications.toSorted()).toEqual([3, 4]);
  expect(Base.SupportedVendorId.allIn(cer.avps)).toEqual([VENDOR]);
  expect(requests.map(({ application }) => application)).toEqual([3, 4, 3]);
  const sessions = requests.map(({ avps }) => Base.SessionId.in(avps));
  expect(sessions.map((one) => one === sessions[0])).toEqual([true, false, true]);
  expect([Base.AuthApplicationId.in(requests[1].avps), Base.DestinationRealm.in(requests[1].avps)]).toEqual([
    4,
    'far.test',
  ]);
});

test.each([
  [[], ResultCode.DIAMETER_MISSING_AVP, 'Octets is missing'],
  [
    [{ ...Record.Octets.of(0n), data: Buffer.alloc(4) }],
    ResultCode.DIAMETER_INVALID_AVP_LENGTH,
    'Octets has a wrong length',
  ],
])("a failure is told in the application's own names and form: %#", async (sent, code, message) => {
  const { clientOf } = await connect([accounting], [accounting]);
  const { avps } = await clientOf(accounting)(Record.RecordNumber.of(7), ...sent);
  expect([Base.ResultCode.in(avps), Base.ErrorMessage.in(avps)]).toEqual([code, message]);
  expect([Record.RecordNumber.in(avps), Record.Octets.in(Base.FailedAvp.in(avps))]).toEqual([7, 0n]);
});

test('a request of an application that the server lacks is a protocol error', async () => {
  const { clientOf } = await connect([accounting, credit], [accounting]);
  const { flags, avps } = await clientOf(credit)(Record.Octets.of(1n));
  expect([flags & Flags.error, Base.ResultCode.in(avps)]).toEqual([
    Flags.error,
    ResultCode.DIAMETER_APPLICATION_UNSUPPORTED,
  ]);
});

test('without an application in common there is no connection', async () => {
  const { peer, clientOf } = await connect([credit], [accounting]);
  expect(peer.description).toBe('closed: the CEA says DIAMETER_NO_COMMON_APPLICATION (5010)');
  await expect(clientOf(credit)()).rejects.toThrow('no OCS peer is open');
});
