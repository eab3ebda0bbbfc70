import type { Settings } from '@cordboard/settings';
import { newSecret } from '@cordboard/supervisor';
import { changeSecrets, type SecretKind } from './change-secrets';

const API_TOKEN: SecretKind = {
  holders: ['operator-api'],
  byHand: 'the token is set by api.token, so change it there and restart operator-api',
  valueIn: ({ api }) => api.token,
  isAmong: (token, { apiToken }) => token === apiToken,
  settingsWith: (settings, { apiToken }) => ({ ...settings, api: { ...settings.api, token: apiToken } }),
};

export function replaceToken(settings: Settings): Promise<void> {
  return changeSecrets(settings, API_TOKEN, async (secrets, apply) => {
    await apply({ ...secrets, apiToken: newSecret() });
    console.log('The tokens of admin and read-only are replaced, and their links and sessions have ended');
  });
}
