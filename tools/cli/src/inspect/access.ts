import { type ApiUser, apiUsersOf } from '@cordboard/api-access';
import { apiHost, callApi, usesTls } from '@cordboard/api-client';
import { OperatorRpcs } from '@cordboard/contracts';
import { UserError } from '@cordboard/errors';
import { releaseOf, type Settings } from '@cordboard/settings';
import { printHostPort } from '@cordboard/sip';
import { kubectl, printCommands, workloadNames } from '@cordboard/terminal';

/** The token stays out of the link, and the code out of the request, since it is in the fragment. */
export function consoleLink(settings: Settings, code: string | undefined, host = apiHost(settings)): string {
  const place = printHostPort({ host, port: settings.api.httpPort });
  return `${usesTls(settings) ? 'https' : 'http'}://${place}/${code ? `#code=${code}` : ''}`;
}

export async function printLink(settings: Settings, readOnly: boolean): Promise<void> {
  const { token } = await userOf(settings, readOnly);
  const { code } = await callApi({ ...settings, api: { ...settings.api, token } }, OperatorRpcs.createLink, {});
  const release = releaseOf(settings);
  if (!release) return console.log(consoleLink(settings, code));
  // No browser knows the name of the Service.
  console.error('Keep this running on your own machine, and open the link there:');
  printCommands([
    kubectl(release, `port-forward ${workloadNames(release, 'operator-api')[0]} ${settings.api.httpPort}`),
  ]);
  console.log(consoleLink(settings, code, '127.0.0.1'));
}

/** The API says whose token the settings hold. */
export async function userOf(settings: Settings, readOnly: boolean): Promise<Pick<ApiUser, 'name' | 'token'>> {
  const { name, role } = await callApi(settings, OperatorRpcs.signIn, { withoutSession: true });
  if (!readOnly || role === 'read-only') return { name, token: settings.api.token ?? '' };
  const derived = name === 'admin' && apiUsersOf(settings.api).find((user) => user.name === 'read-only');
  if (!derived) throw new UserError(`--read-only needs the token of admin, and this is that of ${name}`);
  return derived;
}
