import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { folderOf, KUBECONFIG } from '../base/folders';
import { pidFileOf } from '../base/hosts';
import { PAUSE_IMAGE } from '../base/images';
import { type ClusterNode, POD_RANGE, ROUTER } from '../base/plan';
import { daemon, run, until } from '../base/processes';
import { connectNode } from './network';
import { mountNodeFiles } from './node-files';

const RUNTIME_SOCKET = '/run/containerd/containerd.sock';

const podNetwork = (subnet: string): object => ({
  cniVersion: '1.0.0',
  name: 'pods',
  plugins: [
    { type: 'bridge', bridge: 'pods', isDefaultGateway: true, hairpinMode: true, ipam: { type: 'host-local', subnet } },
    { type: 'portmap', capabilities: { portMappings: true } },
  ],
});

const containerd = (networks: string): string => `
version = 2
# The first writes to /opt, and the others load kernel modules.
disabled_plugins = [
  "io.containerd.internal.v1.opt",
  ${['aufs', 'btrfs', 'devmapper', 'zfs'].map((name) => `"io.containerd.snapshotter.v1.${name}"`).join(', ')},
]
[plugins."io.containerd.grpc.v1.cri"]
sandbox_image = "${PAUSE_IMAGE}"
restrict_oom_score_adj = true
disable_apparmor = true
cni = { bin_dir = "/usr/lib/cni", conf_dir = "${networks}" }
`;

const KUBELET = {
  apiVersion: 'kubelet.config.k8s.io/v1beta1',
  kind: 'KubeletConfiguration',
  authentication: { anonymous: { enabled: true }, webhook: { enabled: false } },
  authorization: { mode: 'AlwaysAllow' },
  containerRuntimeEndpoint: `unix://${RUNTIME_SOCKET}`,
  clusterDNS: [ROUTER],
  clusterDomain: 'cluster.local',
  resolvConf: '',
  cgroupDriver: 'cgroupfs',
  failCgroupV1: false,
  failSwapOn: false,
  protectKernelDefaults: true,
  oomScoreAdj: 0,
  volumePluginDir: '/var/lib/kubelet/volume-plugins',
  // An image that is removed could not be pulled again, and the disk is the machine's own.
  imageGCHighThresholdPercent: 100,
  evictionHard: { 'memory.available': '100Mi', 'nodefs.available': '200Mi', 'imagefs.available': '200Mi' },
};

const KUBE_PROXY = {
  apiVersion: 'kubeproxy.config.k8s.io/v1alpha1',
  kind: 'KubeProxyConfiguration',
  clientConnection: { kubeconfig: KUBECONFIG },
  mode: 'iptables',
  clusterCIDR: POD_RANGE,
  oomScoreAdj: 0,
  // With 0 it leaves the kernel's values alone.
  conntrack: { maxPerCore: 0, min: 0, tcpEstablishedTimeout: '0s', tcpCloseWaitTimeout: '0s' },
};

/** Runs a node. This process already has the node's network, mount, UTS and cgroup namespaces. */
export async function runNode(node: ClusterNode): Promise<void> {
  const { name, address, podRange } = node;
  const folder = folderOf(name);
  const write = (file: string, content: string | object): string => {
    writeFileSync(join(folder, file), typeof content === 'string' ? content : JSON.stringify(content));
    return join(folder, file);
  };
  mkdirSync(join(folder, 'networks'), { recursive: true });
  await run(['hostname', name]);
  await connectNode(node);
  await mountNodeFiles(folder);

  write('networks/pods.conflist', podNetwork(podRange));
  const runtime = write('containerd.toml', containerd(join(folder, 'networks')));
  daemon(`${name}-containerd`, ['containerd', '--config', runtime]);
  await until('containerd', () => existsSync(RUNTIME_SOCKET));
  writeFileSync(pidFileOf(name), String(process.pid));
  daemon(`${name}-kubelet`, [
    ...['kubelet', '--config', write('kubelet.json', KUBELET), '--kubeconfig', KUBECONFIG],
    ...[
      '--node-ip',
      address,
      '--node-labels',
      `topology.kubernetes.io/zone=zone-of-${name},cordboard/sip-gateway=true`,
    ],
  ]);
  daemon(`${name}-kube-proxy`, ['kube-proxy', '--config', write('kube-proxy.json', KUBE_PROXY)]);
}
