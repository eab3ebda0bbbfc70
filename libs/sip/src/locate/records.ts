import type { Answer, DecodedPacket } from 'dns-packet';

/** For a denial without an SOA record. */
const DENIAL_TTL_S = 30;

/** What a reply says of one name and type. */
export interface RecordSet {
  readonly records: readonly Answer[];
  readonly ttl: number;
  /** The name at the end of its aliases, if the server has left it to us to ask for that. */
  readonly alias?: string;
}

/** RFC 2181 8: one with the highest bit set counts as zero. */
const usableTtl = (ttl = 0): number => (ttl < 2 ** 31 ? ttl : 0);
const ttlOf = (record: Answer): number => usableTtl('ttl' in record ? record.ttl : 0);

/** Only the records of the name that was asked for count, or those of the name that it is an alias of. */
export function recordSetIn(reply: DecodedPacket, name: string, type: Answer['type']): RecordSet {
  const answers = (reply.answers ?? []).filter((record) => 'class' in record && record.class === 'IN');
  const aliases: Answer[] = [];
  let owner = name;
  const owned = (wanted: Answer['type']): Answer[] =>
    answers.filter((record) => record.type === wanted && record.name.toLowerCase() === owner);
  for (let [alias] = owned('CNAME'); alias?.type === 'CNAME' && !aliases.includes(alias); [alias] = owned('CNAME')) {
    aliases.push(alias);
    owner = alias.data.toLowerCase();
  }
  // RFC 2181 5: a record that is repeated counts once. 5.2: a set lasts as long as its shortest TTL.
  const found = owned(type);
  const records = [...new Map(found.map((one) => [JSON.stringify('data' in one && one.data), one])).values()];
  const ttl = Math.min(...[...aliases, ...found].map(ttlOf));
  if (records.length > 0) return { records, ttl };
  // RFC 2308 5
  const soa = reply.authorities?.find((record) => record.type === 'SOA');
  if (soa) return { records, ttl: Math.min(ttl, ttlOf(soa), usableTtl(soa.data.minimum)) };
  return aliases.length > 0 ? { records, ttl, alias: owner } : { records, ttl: DENIAL_TTL_S };
}
