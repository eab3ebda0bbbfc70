import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { freePort } from '@cordboard/runtime';
import dnsPacket from 'dns-packet';

/** A DNS server on loopback, so that no test asks a real one. A name without records does not exist. */
export class TestDns {
  records: dnsPacket.Answer[] = [];
  readonly queries: string[] = [];
  /** Answer over UDP only that the answer is too long for it. */
  truncate = false;
  /** Changes a reply over UDP, or makes it bytes. With nothing, none is sent. */
  edit: (reply: dnsPacket.Packet, name: string, type: string) => unknown = (reply) => reply;
  address = '';
  private udp = createSocket('udp4');
  private tcp = createServer((socket) =>
    socket
      .on('error', () => undefined)
      .once('data', (bytes) => socket.end(dnsPacket.streamEncode(this.answer(dnsPacket.streamDecode(bytes))))),
  );

  static async start(port?: number) {
    const dns = new TestDns();
    port ??= await freePort();
    dns.address = `127.0.0.1:${port}`;
    dns.udp.on('message', async (bytes, from) => {
      const answer = dns.answer(dnsPacket.decode(bytes));
      const [{ name, type }] = answer.questions;
      const whole = dns.truncate ? { ...answer, flags: dnsPacket.TRUNCATED_RESPONSE, answers: [] } : answer;
      const sent = await dns.edit(whole, name, type);
      if (sent) dns.udp.send(Buffer.isBuffer(sent) ? sent : dnsPacket.encode(sent), from.port, from.address);
    });
    await Promise.all([
      once(dns.udp.bind(port, '127.0.0.1'), 'listening'),
      once(dns.tcp.listen(port, '127.0.0.1'), 'listening'),
    ]);
    return dns;
  }

  add(name, type, data, ttl = 60) {
    this.records.push({ name, type, data, ttl });
    return this;
  }

  /** From now on, queries of the form "A name" that match get no reply. */
  silence(pattern: RegExp) {
    this.edit = (reply, name, type) => (pattern.test(`${type} ${name}`) ? undefined : reply);
  }

  stop() {
    this.udp.close();
    this.tcp.close();
  }

  private answer({ id, questions }: dnsPacket.Packet): dnsPacket.Packet {
    const [{ name, type }] = questions ?? [];
    this.queries.push(`${type} ${name}`);
    const named = this.records.filter((record) => record.name === name);
    return {
      type: 'response',
      id,
      flags: named.length > 0 ? 0 : 3,
      questions,
      answers: named.filter((record) => record.type === type),
    };
  }
}
