import { releaseOf, type Settings } from '@cordboard/settings';
import { newSecret } from '@cordboard/supervisor';
import { NextStep, patchSecret, restartOf, workloadNames } from '@cordboard/terminal';
import { changeSecrets, type SecretKind } from './change-secrets';

const API_TOKEN: SecretKind = {
  holders: ['operator-api'],
  byHand: 'the token is set by api.token, so change it there and restart operator-api',
  valueIn: ({ api }) => api.token,
  isAmong: (token, { apiToken }) => token === apiToken,
  settingsWith: (settings, { apiToken }) => ({ ...settings, api: { ...settings.api, token: apiToken } }),
};

export function replaceToken(settings: Settings): Promise<void> {
  const release = releaseOf(settings);
  if (release)
    throw new NextStep(`nothing was changed: the token is in the Secret ${release.secret}, so run this:`, [
      `printf '{"stringData":{"api-token":"%s"}}' "$(openssl rand -hex 24)" |\n    ${patchSecret(release)}`,
      ...restartOf(release, workloadNames(release, 'operator-api')),
    ]);
  return changeSecrets(settings, API_TOKEN, async (secrets, apply) => {
    await apply({ ...secrets, apiToken: newSecret() });
    console.log('The tokens of admin and read-only are replaced, and their links and sessions have ended');
  });
}
