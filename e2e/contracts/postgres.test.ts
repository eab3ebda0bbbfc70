import { eventually, unique } from '@cordboard/testing';
import pg from 'pg';
import { useServer } from './servers';

const clients = [];
afterEach(() => Promise.all(clients.splice(0).map((client) => client.end())));
const server = useServer('postgres');

/** Two connections, and a table of numbers. */
async function twoSessions() {
  const [one, other] = [new pg.Client(server.url), new pg.Client(server.url)];
  clients.push(one, other);
  await Promise.all([one.connect(), other.connect()]);
  const table = unique('numbers');
  await one.query(`create table ${table} (n int primary key)`);
  const add = (client, n) => client.query(`insert into ${table} values ($1)`, [n]);
  const all = async (client) => (await client.query(`select n from ${table} order by n`)).rows.map(({ n }) => n);
  return { one, other, add, all };
}

test('parameters come back as they went, to the connection that sent them', async () => {
  const { one, other } = await twoSessions();
  const values = [['a,b', 'é"'], Buffer.alloc(200_000, 255), { deep: [1] }];
  const [first, second] = await Promise.all([
    one.query({ text: 'select $1::text[], $2::bytea, $3::jsonb', values, rowMode: 'array' }),
    other.query('select $1::int as n', [7]),
  ]);
  const [[texts, bytes, json]] = first.rows;
  expect([texts, bytes.equals(values[1]), json, second.rows]).toEqual([values[0], true, values[2], [{ n: 7 }]]);
});

test('an error has its code, and the connection goes on', async () => {
  const { one, add, all } = await twoSessions();
  await add(one, 1);
  await expect(add(one, 1)).rejects.toMatchObject({ code: '23505' });
  await expect(one.query('select * from nothing')).rejects.toMatchObject({ code: '42P01' });
  expect(await all(one)).toEqual([1]);
});

test.each([
  ['commit', [1, 2]],
  ['rollback', [2]],
])("a %s decides over the transaction's own rows, and over no other's", async (end, left) => {
  const { one, other, add, all } = await twoSessions();
  await one.query('begin');
  await add(one, 1);
  await Promise.all([add(other, 2), one.query(end)]);
  expect(await all(other)).toEqual(left);
});

test('a transaction is undone when its connection ends', async () => {
  const { one, other, add, all } = await twoSessions();
  await one.query('begin');
  await add(one, 1);
  await one.end();
  await add(other, 2);
  await eventually(async () => expect(await all(other)).toEqual([2]));
});

test('a transaction can wait for a query of another connection', async () => {
  const { one, other, add, all } = await twoSessions();
  await one.query('begin');
  await add(one, 1);
  await add(other, 2);
  await one.query('commit');
  expect(await all(other)).toEqual([1, 2]);
});
