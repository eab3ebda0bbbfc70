import { createHash } from 'node:crypto';
import { Cx, CxCommand } from '@cordboard/cx';
import { decodeMessage } from '@cordboard/diameter';
import { milenageFor } from '@cordboard/lab';
import { corpusFile, describeWith } from '@cordboard/testing';
import { AKA, DOMAIN, RawMessage, readXml, UNVOUCHED, useCoreWith } from '@cordboard/testing/core';

const md5 = (...parts) =>
  createHash('md5')
    .update(Buffer.concat(parts.map((part) => Buffer.from(part))))
    .digest('hex');
const parsed = (text) => new RawMessage(text, undefined, () => undefined);

/** Puts new lines in the place of all those of one header field. */
function withHeader(text: string, name: string, values: string[]) {
  const lines = values.map((value) => `${name}: ${value}\r\n`).join('');
  return text.replace(new RegExp(`(^${name}:.*\\r\\n)+`, 'm'), () => lines);
}

describeWith(['the corpus'], "a Samsung handset's capture, behind Kamailio's P-CSCF", () => {
  const core = useCoreWith('open5gs', UNVOUCHED);
  const CALLEE = { imsi: '001011234567893', number: '0155501000001', imei: '000001' };
  const CALLER = { imsi: '001011234567894', number: '0155501000002', imei: '000002' };
  let pcscf, phones;

  /** A message of the capture, in which every address is a socket of this test or of the core. */
  function captured(name: string) {
    const text = corpusFile(`handset/${name}.sip`)
      .toString('latin1')
      .replaceAll('ims.mnc001.mcc001.3gppnetwork.org', DOMAIN)
      .replaceAll(`scscf.${DOMAIN}:6060`, `scscf.${DOMAIN}:${core.ports.scscf}`)
      .replace(/(IN IP4 |received=|generated-at=)[\d.]+/g, '$1127.0.0.1')
      .replace(/127\.0\.12\.21(:\d+)?(?![~\d])/g, pcscf.hostPort)
      .replace(/127\.168\.101\.\d+:(\d+)/g, (_, port) => phones[port === '5060' ? 0 : 1].hostPort)
      .replace(/alias=[\d.]+~\d+/g, `alias=127.0.0.1~${phones[1].port}`)
      .replace(/rport=\d+/g, `rport=${phones[1].port}`)
      .replace(/@127\.168\.101\.\d+/g, '@127.0.0.1');
    expect(new Set(text.match(/\b\d+(\.\d+){3}\b/g))).toEqual(new Set(['127.0.0.1']));
    return withHeader(text, 'Content-Length', [String(parsed(text).body.length)]);
  }

  function exchange(port: number, text: string) {
    pcscf.send(port, text);
    return pcscf.finalOf(parsed(text));
  }

  /** The two REGISTERs. The second is answered as the handset does it, with auth-int. */
  async function register({ imsi, number, imei }) {
    const privateIdentity = `${imsi}@${DOMAIN}`;
    core.subscriber({ privateIdentity, publicIdentities: [`sip:${privateIdentity}`, `tel:${number}`], aka: AKA });
    const own = (name) =>
      captured(name)
        .replaceAll(CALLEE.imsi, imsi)
        .replace(`-${CALLEE.imei}-`, `-${imei}-`)
        .replace(/branch=z9hG4bK|Call-ID: /g, `$&${imei}`);
    const challenge = await exchange(core.ports.icscf, own('1-register'));
    expect(challenge.status).toBe(401);
    const nonce = /nonce="(.*?)"/.exec(challenge.header('WWW-Authenticate'))[1];
    const { res } = milenageFor(AKA, Buffer.from(nonce, 'base64').subarray(0, 16));
    const answer = own('2-register-answer');
    const [ha1, ha2] = [md5(`${privateIdentity}:${DOMAIN}:`, res), md5(`REGISTER:sip:${DOMAIN}:${md5('')}`)];
    const response = md5(`${ha1}:${nonce}:00000001:${/cnonce="(.*?)"/.exec(answer)[1]}:auth-int:${ha2}`);
    const text = answer.replace(/,nonce=".*?",response=".*?"/, `,nonce="${nonce}",response="${response}"`);
    const accepted = await exchange(core.ports.icscf, text);
    expect(accepted.status).toBe(200);
    return { accepted, contact: parsed(text).header('Contact') };
  }

  /** The profile of the capture's own SAA, whose one application server is the S-CSCF itself. */
  function useCapturedProfile() {
    const xml = Cx.UserData.in(decodeMessage(corpusFile('cx/saa.bin')).avps)
      .toString()
      .replaceAll('ims.mnc001.mcc001.3gppnetwork.org', DOMAIN)
      .replace(/<ServerName>.*?</g, `<ServerName>sip:127.0.0.1:${core.ports.scscf}<`);
    core.hss.intercept = ({ command, avps }, answer) =>
      command === CxCommand.serverAssignment && Cx.PublicIdentity.in(avps).includes(CALLEE.imsi)
        ? [Cx.UserData.of(Buffer.from(xml)), ...answer()]
        : answer();
  }

  test('REGISTER, its answer, SUBSCRIBE, INVITE, 183, PRACK and UPDATE, and on to the BYE', async () => {
    [pcscf, ...phones] = [await core.peer(), await core.peer(), await core.peer()];
    core.dns
      .add(`_sip._udp.pcscf.${DOMAIN}`, 'SRV', { target: `pcscf.${DOMAIN}`, port: pcscf.port })
      .add(`pcscf.${DOMAIN}`, 'A', '127.0.0.1');
    useCapturedProfile();
    const [callee, caller] = [await register(CALLEE), await register(CALLER)];
    // The contact of the second REGISTER, with its quotes and brackets, and no GRUU.
    expect(callee.contact).toContain(`<sip:${phones[1].hostPort};`);
    expect(callee.accepted.headers('Contact')).toEqual([`${callee.contact};expires=3600`]);
    expect(callee.accepted.header('P-Associated-URI')).toMatch(/^<tel:0155501000001>/);
    expect(callee.accepted.header('P-Associated-URI')).not.toContain(CALLEE.imsi);
    expect(callee.accepted.header('P-Charging-Vector')).toMatch(/^icid-value=\w+/);
    const routed = (name, { accepted }) => withHeader(captured(name), 'Route', accepted.headers('Service-Route'));

    const subscribed = await exchange(core.ports.scscf, routed('3-subscribe', callee));
    const notify = await pcscf.next('NOTIFY');
    notify.reply(200);
    expect([subscribed.status, notify.header('From'), notify.header('To')]).toEqual([
      200,
      subscribed.header('To'),
      subscribed.header('From'),
    ]);
    expect(readXml(notify.body).children[0]).toMatchObject({ aor: 'tel:0155501000001', state: 'active' });
    expect(notify.body).not.toContain(CALLEE.imsi);

    const sent = parsed(routed('4-invite', caller));
    pcscf.send(core.ports.scscf, sent.text);
    const invite = await pcscf.next('INVITE');
    expect([`<${invite.uri}>`, invite.headers('Route'), invite.body]).toEqual([
      /<.*?>/.exec(callee.contact)[0],
      [`<sip:term@pcscf.${DOMAIN};lr>`],
      sent.body,
    ]);
    expect(invite.headers('P-Asserted-Identity')).toEqual([
      `<tel:${CALLER.number}>`,
      `<sip:${CALLER.number}@${DOMAIN}>`,
    ]);

    const progress = parsed(captured('5-session-progress'));
    const routeSet = [...progress.headers('Record-Route').slice(0, 2), ...invite.headers('Record-Route')];
    invite.sendBack(withHeader(withHeader(progress.text, 'Via', invite.headers('Via')), 'Record-Route', routeSet));
    const early = await pcscf.next(183);
    expect([early.header('RSeq'), early.header('Require'), early.body]).toEqual([
      '1',
      'precondition, 100rel',
      progress.body,
    ]);

    // The caller's P-CSCF has taken off its own value.
    const route = early.headers('Record-Route').reverse().slice(1);
    for (const name of ['6-prack', '7-update']) {
      const request = parsed(withHeader(captured(name), 'Route', route));
      pcscf.send(core.ports.scscf, request.text);
      const arrived = await pcscf.next(request.method);
      arrived.reply(200);
      expect([arrived.uri, arrived.body, arrived.headers('Route')]).toEqual([
        request.uri,
        request.body,
        route.filter((value) => value.includes(pcscf.hostPort)),
      ]);
      expect((await pcscf.finalOf(request)).status).toBe(200);
    }

    invite.reply(200, { To: progress.header('To'), Contact: progress.header('Contact'), 'Record-Route': routeSet });
    const answer = await pcscf.finalOf(sent);
    const target = /<(.*?)>/.exec(answer.header('Contact'))[1];
    pcscf.request(core.ports.scscf, 'ACK', target, { ...answer.dialog('ACK', 1), Route: route });
    await pcscf.next('ACK');
    const bye = pcscf.ask(core.ports.scscf, 'BYE', target, { ...answer.dialog('BYE', 4), Route: route });
    (await pcscf.next('BYE')).reply(200);
    expect([answer.status, (await bye).status]).toEqual([200, 200]);
    // Nothing went past the P-CSCF, and the host in the dialled URI was never resolved.
    expect(phones.flatMap(({ inbox }) => inbox)).toEqual([]);
    expect(core.dns.queries.filter((query) => !query.endsWith(`pcscf.${DOMAIN}`))).toEqual([]);
  });
});
