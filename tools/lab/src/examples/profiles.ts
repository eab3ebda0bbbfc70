import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { Cx } from '@cordboard/cx';
import { Base } from '@cordboard/diameter';
import { messageOf, UserError } from '@cordboard/errors';
import { readTextFile } from '@cordboard/files';
import { parseUserProfile } from '@cordboard/ims';
import type { LabHss } from '../hss/hss';
import type { Subscriber } from '../subscribers';

const MAX_FILE_BYTES = 512 * 1024;

export interface ProfileFile {
  readonly xml: string;
  readonly subscriber: Subscriber;
}

export const profilePaths = (folder: string): string[] =>
  readdirSync(folder)
    .filter((name) => name.endsWith('.xml'))
    .map((name) => join(folder, name));

export function readProfile(path: string, homeDomain: string, labServer: string, password: string): ProfileFile {
  const xml = readTextFile(path, MAX_FILE_BYTES)
    .replaceAll('${homeDomain}', homeDomain)
    .replaceAll('${labServer}', labServer);
  try {
    const { privateIdentity, serviceProfiles } = parseUserProfile(xml);
    const publicIdentities = serviceProfiles.flatMap(({ identities }) => identities.map(({ uri }) => uri));
    // From the criteria the HSS learns only that the user may have services while unregistered.
    const criteriaXml = /<InitialFilterCriteria>.*<\/InitialFilterCriteria>/s.exec(xml)?.[0];
    return { xml, subscriber: { privateIdentity, publicIdentities, password, criteriaXml } };
  } catch (error) {
    throw new UserError(`${path}: ${messageOf(error)}`);
  }
}

/** The HSS sends each file itself as User-Data, in place of the profile that it would write. */
export function serveProfiles(hss: LabHss, files: readonly ProfileFile[]): void {
  for (const { subscriber } of files) hss.add(subscriber);
  hss.intercept = (_request, answer) => {
    const avps = answer();
    const file = files.find(({ subscriber }) => subscriber.privateIdentity === Base.UserName.in(avps));
    return avps?.map((avp) => (file && Cx.UserData.in([avp]) ? Cx.UserData.of(Buffer.from(file.xml)) : avp));
  };
}
