import { type ApiUser, apiUsersOf } from '@cordboard/api-access';
import { apiHost, callApi, usesTls } from '@cordboard/api-client';
import { OperatorRpcs } from '@cordboard/contracts';
import { UserError } from '@cordboard/errors';
import type { Settings } from '@cordboard/settings';
import { printHostPort } from '@cordboard/sip';

/** The token stays out of the link, and the code out of the request, since it is in the fragment. */
export function consoleLink(settings: Settings, code: string | undefined): string {
  const place = printHostPort({ host: apiHost(settings), port: settings.api.httpPort });
  return `${usesTls(settings) ? 'https' : 'http'}://${place}/${code ? `#code=${code}` : ''}`;
}

export async function newLink(settings: Settings, readOnly: boolean): Promise<string> {
  const { token } = await userOf(settings, readOnly);
  const { code } = await callApi({ ...settings, api: { ...settings.api, token } }, OperatorRpcs.createLink, {});
  return consoleLink(settings, code);
}

/** The API says whose token the settings hold. */
export async function userOf(settings: Settings, readOnly: boolean): Promise<Pick<ApiUser, 'name' | 'token'>> {
  const { name, role } = await callApi(settings, OperatorRpcs.signIn, { withoutSession: true });
  if (!readOnly || role === 'read-only') return { name, token: settings.api.token ?? '' };
  const derived = name === 'admin' && apiUsersOf(settings.api).find((user) => user.name === 'read-only');
  if (!derived) throw new UserError(`--read-only needs the token of admin, and this is that of ${name}`);
  return derived;
}
