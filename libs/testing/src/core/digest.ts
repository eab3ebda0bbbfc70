import { createHash } from 'node:crypto';
import { DOMAIN } from './core';

const md5 = (...parts) => createHash('md5').update(parts.join(':')).digest('hex');

/** Credentials that are worked out apart from the code under test. */
function credentials({ options: { subscriber } }, method, uri, nonce, count, password = subscriber.password) {
  const [user, nc] = [subscriber.privateIdentity, count.toString(16).padStart(8, '0')];
  const digest = md5(md5(user, DOMAIN, password), nonce, nc, 'c', 'auth', md5(method, uri));
  return `Digest username="${user}", realm="${DOMAIN}", nonce="${nonce}", uri="${uri}", qop=auth, nc=${nc}, cnonce="c", response="${digest}"`;
}

export function digestRefresh(phone, nonce, count, edit = (request) => request, password?) {
  const answer = credentials(phone, 'REGISTER', 'sip:x', nonce, count, password);
  return phone.send(edit(phone.createRegister(3600).set('Authorization', answer)));
}

/** To the phone itself. */
export function digestMessage(phone, nonce, count, password?) {
  const answer = credentials(phone, 'MESSAGE', phone.identity, nonce, count, password);
  return phone.request('MESSAGE', phone.identity, (request) => request.set('Proxy-Authorization', answer));
}
