import { UserError } from '@cordboard/errors';
import { type Release, workloadsOf } from '@cordboard/settings';
import { quoted } from './command-line';

/** Something that this pod cannot do, and the commands that do it from the operator's own machine. */
export class NextStep extends UserError {
  constructor(
    message: string,
    readonly commands: readonly string[],
  ) {
    super(message);
  }
}

export const printCommands = (commands: readonly string[]): void =>
  console.error(`\n${commands.map((command) => `  ${command}\n`).join('')}`);

export const kubectl = ({ namespace }: Release, rest: string): string => `kubectl -n ${namespace} ${rest}`;

/** As kubectl names the workloads that run these services. */
export const workloadNames = (release: Release, ...services: string[]): string[] =>
  workloadsOf(release, ...services).map(({ kind, name }) => `${kind.toLowerCase()}/${name}`);

export const execIn = (release: Release, service: string, command: string, flags = ''): string =>
  kubectl(release, `exec ${flags && `${flags} `}${workloadNames(release, service)[0]} -- cordboard ${command}`);

export const restartOf = (release: Release, names: readonly string[]): string[] => [
  kubectl(release, `rollout restart ${names.join(' ')}`),
  kubectl(release, `rollout status ${names.join(' ')}`),
];

/** For the end of a pipe, so that no secret stands on a command line. */
export const patchSecret = (release: Release): string =>
  kubectl(release, `patch secret ${release.secret} --type merge --patch-file /dev/stdin`);

export const helmSet = ({ namespace, name }: Release, value: string): string =>
  `helm -n ${namespace} upgrade ${name} CHART --reuse-values --set ${value} --wait`;

/** The arguments that this process was given, for a shell. */
export const ownArguments = (): string => process.argv.slice(2).map(quoted).join(' ');
