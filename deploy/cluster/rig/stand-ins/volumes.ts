import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { STATE } from '../base/folders';
import { type ApiObject, change, watch } from './api';

const CLASS = 'folders';

interface Claim extends ApiObject {
  readonly spec: { accessModes: string[]; storageClassName?: string; resources: { requests: { storage: string } } };
}

function volumeFor({ metadata: { uid, name, namespace }, spec }: Claim, path: string): object {
  const anyNode = { matchExpressions: [{ key: 'kubernetes.io/os', operator: 'Exists' }] };
  return {
    metadata: { name: `for-${uid}` },
    spec: {
      claimRef: { uid, name, namespace },
      storageClassName: CLASS,
      accessModes: spec.accessModes,
      capacity: spec.resources.requests,
      local: { path },
      nodeAffinity: { required: { nodeSelectorTerms: [anyNode] } },
    },
  };
}

/** Stands in for a storage driver. Each claim of the default class gets a folder, which all nodes can reach. */
export async function provideVolumes(): Promise<void> {
  await change('POST', '/apis/storage.k8s.io/v1/storageclasses', {
    metadata: { name: CLASS, annotations: { 'storageclass.kubernetes.io/is-default-class': 'true' } },
    provisioner: 'example.org/folders',
  });
  const claims = watch<Claim>('/api/v1/persistentvolumeclaims', () => {
    for (const [uid, claim] of claims) {
      const path = join(STATE, 'volumes', uid);
      const isNew = claim.spec.storageClassName === CLASS && mkdirSync(path, { recursive: true });
      if (isNew) void change('POST', '/api/v1/persistentvolumes', volumeFor(claim, path));
    }
  });
}
