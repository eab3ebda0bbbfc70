export const PAUSE_IMAGE = 'registry.k8s.io/pause:3.10';
export const CURRENT_IMAGE = 'cordboard:checkout';

/** The commit of the last release, from which an upgrade must work. */
export const RELEASED_COMMIT = '59ee5ed';
export const RELEASED_IMAGE = `cordboard:${RELEASED_COMMIT}`;

/** As a container runtime completes a name. */
export function qualified(name: string): string {
  if (!name.includes('/')) return `docker.io/library/${name}`;
  return /^[^/]*[.:]/.test(name) ? name : `docker.io/${name}`;
}
