import { setTimeout as sleep } from 'node:timers/promises';
import type { SearchResponse } from '@cordboard/contracts';
import { UserError } from '@cordboard/errors';
import pg from 'pg';
import { registerAll } from './loads';
import type { Options } from './options';
import { Rig } from './rig';
import { table } from './table';

const USERS = 1_000_000;
const QUERIES = 200;

const USER = `'user' || n || '@ims.test'`;
const NUMBER = `(15550000000 + n)::text`;
const SET = `left(md5(n::text), 24)`;
const EACH = `generate_series(1, ${USERS}) n`;

/** The rows of one real registration, repeated under other names, each with a number too. */
const FILL = [
  `insert into bindings select ${SET}, id, ${USER}, array['sip:' || ${USER}, 'tel:+' || ${NUMBER}], identity_keys,
     emergency, contact, expires_at, authentication_scheme, user_agent from bindings, ${EACH}`,
  `insert into subscriber_names select name, ${SET}, identity from ${EACH},
     lateral (values (${USER}, 'sip:' || ${USER}), (${NUMBER}, 'tel:+' || ${NUMBER})) names(name, identity)`,
  `insert into registration_history select ${SET}, at - n * interval '1 ms', n, commit from registration_history, ${EACH}`,
  `insert into requests select at - n * interval '1 ms', id, md5(n::text), md5('icid' || n), ${USER}, null, null,
     method, outcome, resumed, record from requests, ${EACH}`,
  'analyze',
];

/** Through the API, as the console does it, and each time for another user. */
export async function benchmarkSearch({ folder }: Options): Promise<void> {
  const rig = await Rig.start('Cordboard', folder, ['user0']);
  const { postgres } = rig.settings();
  const database = new pg.Client(postgres.url);
  try {
    await registerAll(rig, ['user0']);
    await sleep(2000);
    await database.connect();
    for (const statement of FILL) await database.query(statement);
    const { rows: users } = await database.query<Record<string, string>>(
      `select 'sip:' || ${USER} as "An identity", '+' || ${NUMBER} as "A number", left(${NUMBER}, 8) as "The start of a number",
         md5(n::text) as "A Call-ID", md5('icid' || n) as "An ICID"
       from (select 1 + i * 4999 % ${USERS} as n from generate_series(1, ${QUERIES}) i) picked`,
    );
    const rows: string[][] = [];
    for (const kind of Object.keys(users[0] ?? {})) {
      const times: number[] = [];
      for (const { [kind]: query } of users) {
        const startedAt = performance.now();
        const found = (await rig.api('Search', { query })) as Partial<SearchResponse>;
        times.push(performance.now() - startedAt);
        if (!found.subscribers?.length && !found.requests?.length) throw new UserError(`${query} was not found`);
      }
      times.sort((a, b) => a - b);
      rows.push([kind, ...[times[QUERIES / 2], times.at(-1)].map((ms) => `${ms?.toFixed(1)} ms`)]);
    }
    console.log(`\n${table(['Search for', 'Median', 'Slowest'], rows)}`);
  } finally {
    await database.end();
    await rig.stop();
  }
}
