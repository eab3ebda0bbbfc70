import { execFileSync } from 'node:child_process';
import { readFileSync, realpathSync, symlinkSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { programPath, ROOT } from '@cordboard/testing';

/** What a container gets from its image. `mounts` maps a path in the container to one here. */
export interface Image {
  readonly entrypoint: string[];
  readonly user: string;
  readonly workdir: string;
  readonly env: Record<string, string>;
  readonly mounts: Record<string, string>;
}

const prefixOf = (program) => dirname(dirname(realpathSync(program)));

/** By the last stage of the Dockerfile, with the files that deploy/stage gives it. */
export function cordboardImage(folder: string): Image {
  const lastStage = readFileSync(join(ROOT, 'deploy/Dockerfile'), 'utf8')
    .split(/^FROM /m)
    .at(-1);
  const instruction = (name) => new RegExp(`^${name} (.*)`, 'm').exec(lastStage)[1];
  execFileSync(join(ROOT, 'deploy/stage'), [folder]);
  symlinkSync('/opt/node/bin/node', join(folder, 'usr/local/bin/node'));
  const variables = instruction('ENV').split(' ');
  return {
    entrypoint: JSON.parse(instruction('ENTRYPOINT')),
    user: instruction('USER'),
    workdir: instruction('WORKDIR'),
    env: { PATH: '/usr/local/bin:/usr/bin', ...Object.fromEntries(variables.map((pair) => pair.split('='))) },
    mounts: {
      '/opt/cordboard': join(folder, 'opt/cordboard'),
      '/usr/local/bin': join(folder, 'usr/local/bin'),
      '/opt/node': prefixOf(process.env.IMAGE_NODE),
    },
  };
}

/** What the entry point of PostgreSQL's image does, as its documentation has it. */
const POSTGRES = `
  if [ ! -e "$PGDATA/PG_VERSION" ]; then
    initdb --no-sync --username "$POSTGRES_USER" --pwfile <(echo "$POSTGRES_PASSWORD")
    echo "create database $POSTGRES_USER" | postgres --single postgres
    echo "host all all all scram-sha-256" >>"$PGDATA/pg_hba.conf"
  fi
  exec "$@" -c 'listen_addresses=*' -c unix_socket_directories=/var/run/postgresql`;

const SERVERS = {
  nats: { program: 'nats-server', entrypoint: [], user: '0:0' },
  postgres: { program: 'initdb', entrypoint: ['bash', '-ec', POSTGRES, '-'], user: '0:0' },
  prometheus: { program: 'prometheus', entrypoint: ['prometheus'], user: '65534:65534' },
};

/** This machine's own server, in the place of the official image, which cannot be pulled here. */
export function serverImage(name: keyof typeof SERVERS): Image {
  const program = realpathSync(programPath(SERVERS[name].program));
  return {
    entrypoint: SERVERS[name].entrypoint,
    user: SERVERS[name].user,
    workdir: '/',
    env: { PATH: `${dirname(program)}:/usr/bin` },
    mounts: program.startsWith('/usr/') ? {} : { [prefixOf(program)]: prefixOf(program) },
  };
}
