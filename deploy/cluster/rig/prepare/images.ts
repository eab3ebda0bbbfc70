import { hash } from 'node:crypto';
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { parse } from 'yaml';
import { CHECKOUT, IMAGES, PROGRAMS } from '../base/folders';
import { CURRENT_IMAGE, PAUSE_IMAGE, qualified, RELEASED_COMMIT, RELEASED_IMAGE } from '../base/images';
import { attempt, run, words } from '../base/processes';
import { Buildah } from './buildah';
import { cached } from './cache';

const RECIPES = join(CHECKOUT, 'deploy/cluster/images');
const WORK = join(IMAGES, 'work');
const DOCKERFILE = 'deploy/Dockerfile';

interface ChartImages {
  nats: { trial: { image: string } };
  postgres: { trial: { image: string } };
  telemetry: { stack: { prometheus: { image: string } } };
}

/** The recipe that stands in for each image that the nodes would pull. */
function standIns(): Record<string, string> {
  const values = parse(readFileSync(join(CHECKOUT, 'helm/cordboard/values.yaml'), 'utf8')) as ChartImages;
  return {
    pause: PAUSE_IMAGE,
    nats: values.nats.trial.image,
    postgres: values.postgres.trial.image,
    prometheus: values.telemetry.stack.prometheus.image,
  };
}

const digestOf = (files: string[]): string[] =>
  files
    .filter((file) => existsSync(file))
    .map((file) => `${file.slice(CHECKOUT.length)} ${hash('sha256', readFileSync(file))}`);

/** The files that .dockerignore lets into the build. */
async function buildContext(): Promise<string[]> {
  const admitted = readFileSync(join(CHECKOUT, '.dockerignore'), 'utf8').match(/(?<=^!).*/gm) ?? [];
  const listed = await run([...words('git ls-files -z --cached --others --exclude-standard'), DOCKERFILE, ...admitted]);
  return listed.split('\0').flatMap((file) => (file ? join(CHECKOUT, file) : []));
}

/** Makes the archives that are not in the cache. The base images are built only if one of those is missing. */
class ImageMaker {
  readonly archives: string[] = [];
  private readonly buildah = new Buildah(WORK);
  private readonly recipes = [
    ...readdirSync(RECIPES).map((name) => readFileSync(join(RECIPES, name), 'utf8')),
    ...readdirSync(PROGRAMS).map((name) => readFileSync(join(PROGRAMS, name, '.recipe'), 'utf8')),
  ];
  private readonly built = new Set<string>();

  standIn(recipe: string, name: string): Promise<void> {
    return this.archive(recipe, name, [], () => this.buildStandIn(recipe, name));
  }

  /** From the Dockerfile of a source tree, as it is. */
  cordboard(label: string, name: string, inputs: string[], source: () => Promise<string>): Promise<void> {
    return this.archive(label, name, inputs, async () => {
      const context = await source();
      const dockerfile = join(context, DOCKERFILE);
      const bases = readFileSync(dockerfile, 'utf8').match(/(?<=^FROM )\S+/gm) ?? [];
      for (const base of bases) await this.buildStandIn(base.replace(/:.*/, ''), base);
      await this.buildah.build(qualified(name), dockerfile, context);
    });
  }

  private async archive(label: string, name: string, inputs: string[], build: () => Promise<void>): Promise<void> {
    const file = join(IMAGES, `${label}-image`, 'image.tar');
    this.archives.push(file);
    await cached(join(file, '..'), [name, inputs, this.recipes], async () => {
      await this.buildStandIn('minbase', 'minbase', join(PROGRAMS, 'minbase'));
      await build();
      await this.buildah.save(qualified(name), file);
    });
  }

  private async buildStandIn(recipe: string, name: string, context = RECIPES): Promise<void> {
    if (this.built.has(name)) return;
    await this.buildah.buildStandIn(qualified(name), join(RECIPES, `${recipe}.Dockerfile`), context);
    this.built.add(name);
  }
}

async function releasedSource(): Promise<string> {
  const [folder, archive] = [join(WORK, 'released'), join(WORK, 'released.tar')];
  mkdirSync(folder);
  await run(['git', 'archive', '--output', archive, RELEASED_COMMIT]);
  await run(['tar', '--extract', '--file', archive, '--directory', folder]);
  return folder;
}

/** Resolves with the archives for the nodes. */
export async function makeImages(): Promise<string[]> {
  rmSync(WORK, { recursive: true, force: true });
  const maker = new ImageMaker();
  try {
    for (const [recipe, name] of Object.entries(standIns())) await maker.standIn(recipe, name);
    if (!process.env.TEST_IMAGE)
      await maker.cordboard('checkout', CURRENT_IMAGE, digestOf(await buildContext()), async () => CHECKOUT);
    // A shallow clone lacks it, and the test of the upgrade then says so.
    if ((await attempt(['git', 'cat-file', '-e', RELEASED_COMMIT])).code === 0)
      await maker.cordboard('released', RELEASED_IMAGE, [], releasedSource);
    return maker.archives;
  } finally {
    rmSync(WORK, { recursive: true, force: true });
  }
}
