import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { confined } from '../base/confinement';
import { PROGRAMS } from '../base/folders';
import { run, words } from '../base/processes';

/** Builds images without a daemon or a registry. All that it writes stays in its folder. */
export class Buildah {
  private readonly policy: string[];
  private readonly env: NodeJS.ProcessEnv;

  constructor(private readonly folder: string) {
    for (const name of ['lib', 'tmp']) mkdirSync(join(folder, name), { recursive: true });
    const write = (name: string, text: string): string => {
      writeFileSync(join(folder, name), text);
      return join(folder, name);
    };
    // No image is ever pulled, so there is no signature to check.
    this.policy = ['--signature-policy', write('policy.json', '{"default":[{"type":"insecureAcceptAnything"}]}')];
    this.env = {
      ...process.env,
      TMPDIR: join(folder, 'tmp'),
      BUILDAH_ISOLATION: 'chroot',
      STORAGE_DRIVER: 'overlay',
      CONTAINERS_REGISTRIES_CONF: write('registries.conf', 'unqualified-search-registries = ["docker.io"]'),
      CONTAINERS_CONF: write('containers.conf', '[network]\nnetwork_config_dir = "/run/networks"'),
    };
  }

  async build(name: string, dockerfile: string, context: string, more: string[] = []): Promise<void> {
    await this.run('build', [...words('--pull-never --format docker'), ...more, '-f', dockerfile, '-t', name, context]);
  }

  /** One of deploy/cluster/images, whose steps find the cache's programs at /programs. */
  buildStandIn(name: string, dockerfile: string, context: string): Promise<void> {
    const volumes = [`${PROGRAMS}:/programs:ro`, '/usr:/host/usr:ro', '/etc/ssl/certs:/host/certs:ro'];
    return this.build(
      name,
      dockerfile,
      context,
      volumes.flatMap((volume) => ['--volume', volume]),
    );
  }

  async save(name: string, file: string): Promise<void> {
    await this.run('push', [name, `docker-archive:${file}:${name}`]);
  }

  private run(command: string, args: string[]): Promise<string> {
    const withOwnStorage = ['sh', '-c', 'mount --bind "$0" /var/lib && exec "$@"', join(this.folder, 'lib')];
    return run(confined([...withOwnStorage, 'buildah', command, ...this.policy, ...args]), { env: this.env });
  }
}
