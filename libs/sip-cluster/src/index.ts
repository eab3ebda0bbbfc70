export { type ClusterOptions, SipCluster } from './cluster';
export { flowIdIn, isConnection, parseFlowReference } from './flow-reference';
export type { ClusterFlows } from './flows';
export { Mesh, type MeshOptions } from './mesh';
export { fnv1a, ownerOf, ranked } from './ranking';
