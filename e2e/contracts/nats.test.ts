import { setTimeout as sleep } from 'node:timers/promises';
import { connectJetStream, findConsumer, openStore } from '@cordboard/event-log';
import { eventually, unique } from '@cordboard/testing';
import { headers, nanos } from '@nats-io/transport-node';
import { useNats } from './servers';

const connect = useNats();

function listen(nats, subject, options = {}) {
  const heard = [];
  const subscription = nats.subscribe(subject, { ...options, callback: (_, message) => void heard.push(message) });
  return { heard, subscription };
}

describe('messages', () => {
  test('a wildcard stands for one token, or for one or more at the end', async () => {
    const nats = await connect();
    const listeners = ['a.b', 'a.*', 'a.>', '*.b.*'].map((pattern) => listen(nats, pattern));
    for (const subject of ['a', 'a.b', 'a.c', 'a.b.c', 'b.b']) nats.publish(subject);
    await nats.flush();
    expect(listeners.map(({ heard }) => heard.map(({ subject }) => subject))).toEqual([
      ['a.b'],
      ['a.b', 'a.c'],
      ['a.b', 'a.c', 'a.b.c'],
      ['a.b.c'],
    ]);
  });

  test('headers and any bytes reach another connection, in order', async () => {
    const [sender, receiver] = [await connect(), await connect()];
    const { heard } = listen(receiver, 'bytes');
    await receiver.flush();
    const bodies = [Buffer.from('\r\nPING\r\n\xff', 'latin1'), Buffer.alloc(0), Buffer.alloc(300_000, 7)];
    const named = headers();
    named.set('Name', 'a: b');
    for (const body of bodies) sender.publish('bytes', body, body.length > 0 ? { headers: named } : {});
    await eventually(() => expect(heard).toHaveLength(3));
    expect(heard.map(({ data }, index) => bodies[index].equals(data))).toEqual([true, true, true]);
    expect(heard.map(({ headers }) => headers?.get('Name'))).toEqual(['a: b', undefined, 'a: b']);
  });

  test('the members of a queue group share the messages, and others get them all', async () => {
    const nats = await connect();
    const [one, two, other] = [{ queue: 'q' }, { queue: 'q' }, {}].map((options) => listen(nats, 'work', options));
    for (let count = 0; count < 100; count++) nats.publish('work');
    await nats.flush();
    expect([one.heard.length + two.heard.length, other.heard.length]).toEqual([100, 100]);
    expect(Math.min(one.heard.length, two.heard.length)).toBeGreaterThan(10);
  });

  test('a request gets the answer, a time-out from a silent listener, and a refusal once nobody listens', async () => {
    const [asker, answerer, leaver] = [await connect(), await connect(), await connect()];
    const echo = answerer.subscribe('echo', { callback: (_, message) => void message.respond(message.data) });
    listen(leaver, 'silent');
    await Promise.all([answerer.flush(), leaver.flush()]);
    expect((await asker.request('echo', 'hello', { timeout: 5000 })).string()).toBe('hello');
    await expect(asker.request('silent', '', { timeout: 100 })).rejects.toMatchObject({ name: 'TimeoutError' });
    await Promise.all([echo.drain(), leaver.close()]);
    for (const subject of ['echo', 'silent'])
      await eventually(() => expect(asker.request(subject)).rejects.toHaveProperty('cause.name', 'NoResponders'));
  });
});

async function newStream(more = {}) {
  const nats = await connect();
  const jetStream = await connectJetStream(nats, { nats: { nodes: 1 } });
  const { manager } = jetStream;
  const name = unique('S');
  const store = await openStore(jetStream, { name, prefix: name, maxMessages: 100, messagesPerId: 10, ...more });
  const write = (id, text = id, expected?) => store.write(id, Buffer.from(text), expected);
  return {
    nats,
    jetStream,
    manager,
    name,
    write,
    async fill(...ids) {
      for (const id of ids) await write(id);
    },
    read: (id) => store.read(id).then((stored) => stored && `${stored.sequence} ${Buffer.from(stored.bytes)}`),
    async state() {
      const { messages, first_seq, last_seq, num_subjects } = (await manager.streams.info(name)).state;
      return { messages, first: first_seq, last: last_seq, subjects: num_subjects };
    },
  };
}

describe('streams', () => {
  test('a read gives the latest message of its subject, directly and from the leader', async () => {
    const { name, manager, write, read, state } = await newStream();
    expect([await read('a'), await state()]).toEqual([undefined, { messages: 0, first: 0, last: 0 }]);
    expect([await write('a', 'old'), await write('b', ''), await write('a', 'new')]).toEqual([1, 2, 3]);
    expect([await read('a'), await read('b')]).toEqual(['3 new', '2 ']);
    const get = async (query) => (await manager.streams.getMessage(name, query))?.string();
    expect([await get({ last_by_subj: `${name}.a` }), await get({ seq: 1 }), await get({ seq: 9 })]).toEqual([
      'new',
      'old',
      undefined,
    ]);
    expect(await state()).toEqual({ messages: 3, first: 1, last: 3, subjects: 2 });
  });

  test("an append must expect the subject's own last sequence, and of two that race one wins", async () => {
    const { write, read } = await newStream();
    expect([await write('a', '', 1), await write('a', '', 0), await write('b', '', 0)]).toEqual([undefined, 1, 2]);
    expect([await write('a', '', 0), await write('a', '', 2)]).toEqual([undefined, undefined]);
    expect(await Promise.all([write('a', 'first', 1), write('a', 'second', 1)])).toEqual([3, undefined]);
    expect(await read('a')).toBe('3 first');
  });

  test('a subject keeps only its latest messages', async () => {
    const { fill, state } = await newStream({ messagesPerId: 2 });
    await fill('a', 'a', 'b', 'a');
    expect(await state()).toEqual({ messages: 3, first: 2, last: 4, subjects: 2 });
  });

  test('a full stream refuses a new subject but takes a replacement, and a full queue drops its oldest', async () => {
    const [log, queue] = [
      await newStream({ maxMessages: 2, messagesPerId: 1 }),
      await newStream({ maxMessages: 2, isQueue: true }),
    ];
    await log.fill('a', 'b');
    await expect(log.write('c')).rejects.toMatchObject({ message: expect.stringMatching(/maximum messages/) });
    expect(await log.write('a')).toBe(3);
    await queue.fill('a', 'b', 'c');
    expect([await queue.read('a'), await queue.read('c')]).toEqual([undefined, '3 c']);
  });

  test('a message goes when it is too old, and its subject starts again', async () => {
    const { write, read, state } = await newStream({ maxAgeMs: 300 });
    await write('a');
    await eventually(async () => expect(await read('a')).toBeUndefined());
    expect(await state()).toEqual({ messages: 0, first: 2, last: 1 });
    expect(await write('a', '', 0)).toBe(2);
  });

  test.each([
    [{ seq: 3 }, { messages: 2, first: 3, subjects: 2 }],
    [{ seq: 1 }, { messages: 0, first: 5 }],
    [{ filter: 'a' }, { messages: 2, first: 2, subjects: 1 }],
    [
      { filter: 'a', seq: 3 },
      { messages: 3, first: 2, subjects: 2 },
    ],
  ])('a purge of %j leaves %j', async (purge, left) => {
    const { name, manager, fill, state } = await newStream();
    await fill('a', 'b', 'a', 'b');
    await manager.streams.purge(name, { ...purge, ...(purge.filter && { filter: `${name}.${purge.filter}` }) });
    expect(await state()).toEqual({ ...left, last: 4 });
  });
});

describe('consumers', () => {
  async function consuming(config = {}, definition = {}, pulls = {}) {
    const stream = await newStream(definition);
    const { name, manager, jetStream } = stream;
    await manager.consumers.add(name, { durable_name: 'c', ack_policy: 'explicit', ...config });
    const got = [];
    const consumer = await jetStream.manager.jetstream().consumers.get(name, 'c');
    const start = () => consumer.consume({ max_messages: 10, ...pulls, callback: (one) => void got.push(one) });
    return {
      ...stream,
      got,
      start,
      subscription: await start(),
      gets: (...sequences) => eventually(() => expect(got.map(({ seq }) => seq)).toEqual(sequences)),
      shows: (wanted) => eventually(async () => expect(await manager.consumers.info(name, 'c')).toMatchObject(wanted)),
    };
  }

  test('messages come in order, with their subjects and headers, over as many pulls as it takes', async () => {
    const { name, jetStream, fill, got, gets } = await consuming({}, {}, { max_messages: 2 });
    const named = headers();
    named.set('Name', 'value');
    await jetStream.manager.jetstream().publish(`${name}.first`, 'text', { headers: named });
    await fill('a', 'b', 'c', 'd');
    await gets(1, 2, 3, 4, 5);
    const [{ subject, redelivered, info }] = got;
    expect([subject, got[0].string(), got[0].headers.get('Name')]).toEqual([`${name}.first`, 'text', 'value']);
    expect([redelivered, info.stream]).toEqual([false, name]);
  });

  test('the floor is below the first message that is not acknowledged, and no more than the limit wait', async () => {
    const { fill, got, gets, shows } = await consuming({ max_ack_pending: 3 });
    await fill('a', 'b', 'c', 'd', 'e', 'f');
    await shows({ num_pending: 3, num_ack_pending: 3, ack_floor: { stream_seq: 0 } });
    await gets(1, 2, 3);
    got[0].ack();
    got[2].ack();
    await gets(1, 2, 3, 4, 5);
    await shows({ num_pending: 1, num_ack_pending: 3, ack_floor: { stream_seq: 1 } });
  });

  test('a message that is not acknowledged comes again, but not while it is being worked on', async () => {
    const { fill, got, gets } = await consuming({ ack_wait: nanos(1500) });
    await fill('a', 'b', 'c');
    await gets(1, 2, 3);
    got[0].ack();
    const working = setInterval(() => got[1].working(), 100);
    await gets(1, 2, 3, 3).finally(() => clearInterval(working));
    expect(got[3].redelivered).toBe(true);
  });

  test('a message that is handed back comes again, after its delay', async () => {
    const { fill, got, gets } = await consuming();
    await fill('a', 'b');
    await gets(1, 2);
    got[0].nak(300);
    got[1].nak();
    await gets(1, 2, 2, 1);
  });

  test('a consumer outlasts its pulls, and keeps its place while nobody pulls', async () => {
    const { nats, fill, got, gets, shows, start, subscription } = await consuming({}, {}, { expires: 1000 });
    await sleep(1200);
    await fill('a');
    await gets(1);
    got[0].ack();
    await subscription.close();
    await nats.flush();
    await fill('b');
    await shows({ num_pending: 1, num_ack_pending: 0 });
    await start();
    await gets(1, 2);
  });

  test('a queue forgets what has been acknowledged', async () => {
    const { fill, got, gets, state } = await consuming({}, { isQueue: true });
    await fill('a', 'b');
    await gets(1, 2);
    got[0].ack();
    await eventually(async () => expect(await state()).toMatchObject({ messages: 1, first: 2 }));
  });

  test('a consumer can be added twice, and is not found once it is deleted', async () => {
    const { name, manager, jetStream, fill, gets } = await consuming();
    await fill('a');
    await gets(1);
    const again = await manager.consumers.add(name, { durable_name: 'c', ack_policy: 'explicit' });
    expect(again.num_ack_pending).toBe(1);
    await manager.consumers.delete(name, 'c');
    expect(await findConsumer(jetStream, name, 'c')).toBeUndefined();
  });

  test('an ordered consumer of what is new gets nothing old', async () => {
    const { name, jetStream, fill } = await newStream();
    await fill('old');
    const got = [];
    const consumer = await jetStream.manager.jetstream().consumers.get(name, { deliver_policy: 'new' });
    await consumer.consume({ callback: (message) => void got.push(message.string()) });
    await fill('a', 'b');
    await eventually(() => expect(got).toEqual(['a', 'b']));
  });
});
