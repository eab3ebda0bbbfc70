import { UserError } from '@cordboard/errors';
import { type Release, releaseOf, type Settings } from '@cordboard/settings';
import { execIn, kubectl, NextStep } from '@cordboard/terminal';

const noLab = (): UserError => new UserError('this release has no lab: its subscribers are in your own HSS');

const readSubscribers = (release: Release): string =>
  `${kubectl(release, `get secret ${release.lab.secret} -o jsonpath='{.data.subscribers\\.jsonl}'`)} | base64 -d`;

/** The network policies let only the pod of the test be a phone. */
export function refuseCallInPod(settings: Settings): void {
  const release = releaseOf(settings);
  if (!release) return;
  if (!release.lab.secret)
    throw new UserError('this release has no subscribers for a test; name some in lab.existingSecret');
  throw new NextStep('this pod cannot be a phone, so run this:', [
    `helm -n ${release.namespace} test ${release.name} --logs`,
  ]);
}

export function refuseAccountsInPod(settings: Settings): void {
  const release = releaseOf(settings);
  if (!release) return;
  if (!release.lab.secret) throw noLab();
  if (!release.lab.enabled)
    throw new NextStep('this release has no lab; to see the subscribers of its test, run this:', [
      readSubscribers(release),
    ]);
  if (!['operator-api', 'lab-hss'].includes(release.component))
    throw new NextStep("this pod does not have the lab's subscribers, so run this:", [
      execIn(release, 'operator-api', 'lab accounts'),
    ]);
}

export function refuseEditsInPod(settings: Settings): void {
  const release = releaseOf(settings);
  if (!release) return;
  if (!release.lab.enabled) throw noLab();
  throw new NextStep(
    `nothing was changed: the lab's subscribers are in the Secret ${release.lab.secret}, so edit a copy:`,
    [
      `${readSubscribers(release)} > subscribers.jsonl`,
      `${kubectl(release, `create secret generic ${release.lab.secret} --from-file=subscribers.jsonl --dry-run=client -o json`)} |\n    ${kubectl(release, `patch secret ${release.lab.secret} --type merge --patch-file /dev/stdin`)}`,
    ],
  );
}
