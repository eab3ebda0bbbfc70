import { ensureSubscribers, readSubscribers } from '@cordboard/lab';
import { listenersOf, type Settings } from '@cordboard/settings';
import { printHostPort } from '@cordboard/sip';
import { table } from '@cordboard/terminal';
import { refuseAccountsInPod } from './lab-in-pod';

const SHOWN = 50;

/** What to type into a softphone, for each lab subscriber that has a password. */
export function printLabAccounts(settings: Settings): void {
  refuseAccountsInPod(settings);
  if (!settings.lab.subscribers) ensureSubscribers(settings);
  const accounts = readSubscribers(settings).flatMap(({ publicIdentities, privateIdentity, password }) =>
    password ? [[publicIdentities.join(', '), privateIdentity, password]] : [],
  );
  const proxies = listenersOf(settings)
    .filter(({ role }) => role === 'access')
    .map(({ transport, advertised }) => {
      const [name, place] = [transport.toLowerCase(), printHostPort(advertised)];
      return [transport, transport.startsWith('WS') ? `${name}://${place}` : `sip:${place};transport=${name}`];
    });
  console.log(table([['IDENTITIES', 'AUTHENTICATION USER', 'PASSWORD'], ...accounts.slice(0, SHOWN)]));
  if (accounts.length > SHOWN) console.log(`and ${accounts.length - SHOWN} more`);
  console.log(
    proxies.length > 0
      ? `\nOutbound proxy:\n${table(proxies, '  ')}`
      : '\nThe access edge is off (sip.access.enabled).',
  );
  if (proxies.some(([, proxy]) => proxy?.includes('.svc.')))
    console.log(
      '\nOnly pods can reach that name. For phones outside the cluster, set the values sip.external and sip.advertise.',
    );
}
