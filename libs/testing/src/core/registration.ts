import { Cx } from '@cordboard/cx';
import { Base } from '@cordboard/diameter';
import { LabApplicationServer, type LabPhone, Mailbox, type Watch } from '@cordboard/lab';
import { SaxesParser } from 'saxes';
import type { Core } from './core';
import { decisionsOf } from './calls';

export const IMEI = 'urn:gsma:imei:90420156-025763-0';

export const protect = (flag) => (request) =>
  request.set('Authorization', `${request.get('Authorization')}, integrity-protected="${flag}"`);

export const contactsOf = async (phone: LabPhone) =>
  (await phone.register(0, (request) => request.remove('Contact'))).lines('Contact');

/** Notes each Cx request from now on; with `user`, only those for this private identity. */
export function watchCx(core: Core, user?: string) {
  const seen: string[] = [];
  const names = { 300: 'UAR', 301: 'SAR', 302: 'LIR', 303: 'MAR' };
  core.hss.intercept = ({ command, avps }, answer) => {
    const parts = [
      names[command],
      Cx.ServerAssignmentType.in(avps),
      Cx.SipAuthenticationScheme.in(Cx.SipAuthDataItem.in(avps)),
    ];
    // A challenge that an earlier test has left unanswered may run out at any time.
    if (user ? Base.UserName.in(avps) === user : Cx.ServerAssignmentType.in(avps) !== 10)
      seen.push(parts.filter(Boolean).join(' '));
    return answer();
  };
  return seen;
}

/** The clauses of the decisions that are kept with a call. */
export const clausesOf = async (core: Core, callId: string) =>
  (await decisionsOf(core, callId)).map((line) => line.split(': ')[0]);

/** An application server whose third-party REGISTERs can be awaited. */
export async function registerServer(core: Core, { status = 200, address = '127.0.0.1' } = {}) {
  const registers = new Mailbox('third-party REGISTER');
  const { uri } = await core.track(
    LabApplicationServer.start({ address, service: (request) => (registers.put(request), status) }),
  );
  return { uri, registers, criterion: { priority: 1, method: 'REGISTER', server: uri } };
}

/** Strictly, and with namespaces: whatever is not well formed throws. */
export function readXml(octets: string) {
  const root = { children: [] };
  const open = [root];
  const parser = new SaxesParser({ xmlns: true });
  parser.on('opentag', ({ local, uri, attributes }) => {
    const node = {
      ...Object.fromEntries(Object.values(attributes).map(({ name, value }) => [name, value])),
      tag: local,
      namespace: uri,
      text: '',
      children: [],
    };
    open.at(-1).children.push(node);
    open.push(node);
  });
  parser.on('text', (text) => (open.at(-1).text += text));
  parser.on('closetag', () => open.pop());
  parser.write(Buffer.from(octets, 'latin1').toString()).close();
  return root.children[0];
}

export const childrenOf = (node, tag) => node.children.filter((child) => child.tag === tag);

/** The next NOTIFY. `summary` has, for each identity, its state and the events of its contacts. */
export async function nextNotify(watch: Watch) {
  const request = await watch.requests.take();
  const reginfo = readXml(request.body);
  const summary = reginfo.children.map((one) =>
    [one.aor, one.state, ...childrenOf(one, 'contact').map(({ state, event }) => `${state}/${event}`)].join(' '),
  );
  return { request, reginfo, summary, state: request.get('Subscription-State') };
}

/** Subscribes, and takes the first NOTIFY. */
export async function watching(phone: LabPhone, target?, edit?) {
  const watch = phone.watch(target, edit);
  expect((await watch.final).status).toBe(200);
  return Object.assign(watch, { first: await nextNotify(watch) });
}
