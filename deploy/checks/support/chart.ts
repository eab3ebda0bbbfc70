import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { withinAny } from '@cordboard/ims';
import { ROOT } from '@cordboard/testing';
import { parseAllDocuments } from 'yaml';

export const CHART = join(ROOT, 'helm/cordboard');
export const PRODUCTION = ['--values', join(CHART, 'values-production.yaml')];
/** The same, with the gateways on the pods' network. */
export const BEHIND_SERVICES = [...PRODUCTION, '--set', 'sip.hostNetwork=false,sip.anycast=false'];

export const helm = (args: string[], input = '') =>
  execFileSync('helm', args, { encoding: 'utf8', input, stdio: 'pipe' });

/** The objects of a release, hooks included. */
export function render(flags: string[] = [], values = {}, release = 'cordboard') {
  const args = ['template', release, CHART, '--namespace', 'ims', ...flags, '--values', '-'];
  return parseAllDocuments(helm(args, JSON.stringify(values))).flatMap((document) => {
    if (document.errors[0]) throw document.errors[0];
    return document.toJS() ?? [];
  });
}

export const componentOf = ({ metadata }) => metadata.labels['app.kubernetes.io/component'];
export const find = (objects, kind: string, component: string) =>
  objects.find((object) => kind.split('|').includes(object.kind) && componentOf(object) === component);
export const workload = (objects, component: string) => find(objects, 'Deployment|StatefulSet|Job|Pod', component);
export const templateOf = (object) => (object.kind === 'Pod' ? object : object.spec?.template);
export const containerOf = (objects, component) => templateOf(workload(objects, component)).spec.containers[0];
export const settingsFileOf = (object): string => templateOf(object).metadata.annotations['cordboard/settings'];
export const selects = (selector = {}, labels) =>
  Object.entries(selector).every(([key, value]) => labels[key] === value);

/** The content of a ConfigMap or Secret. One that is not there would keep a pod from starting. */
export function dataOf(objects, kind: string, name: string): Record<string, string> {
  const object = objects.find((one) => one.kind === kind && one.metadata.name === name);
  if (!object) throw new Error(`there is no ${kind} ${name}`);
  const decode = (value) => (kind === 'Secret' ? Buffer.from(value, 'base64').toString() : value);
  return (
    object.stringData ?? Object.fromEntries(Object.entries(object.data).map(([key, value]) => [key, decode(value)]))
  );
}

/** As the kubelet would resolve it. */
export function environmentOf(objects, container, podName: string, podIP: string): Record<string, string> {
  const fields = { 'metadata.name': podName, 'status.podIP': podIP };
  return Object.fromEntries(
    (container.env ?? []).map(({ name, value, valueFrom: { fieldRef, secretKeyRef: secret } = {} }) => {
      const found = secret ? dataOf(objects, 'Secret', secret.name)[secret.key] : (value ?? fields[fieldRef.fieldPath]);
      if (found === undefined) throw new Error(`${podName} has no value for ${name}`);
      return [name, found];
    }),
  );
}

/** Whether the NetworkPolicies let a connection through. Each end is a component, or an address outside the cluster. */
export function allows(objects, from: string, to: string, port: number, protocol = 'TCP') {
  const labelsOf = (end) => workload(objects, end) && templateOf(workload(objects, end)).metadata.labels;
  const isPeer = (end) => (peer) =>
    labelsOf(end)
      ? peer.podSelector && selects(peer.podSelector.matchLabels, labelsOf(end))
      : peer.ipBlock && withinAny([peer.ipBlock.cidr])(end);
  const anyOrSome = (list, test) => !list?.length || list.some(test);
  const passes = (end, direction, side, other) => {
    const policies = objects.filter(
      ({ kind, spec }) =>
        kind === 'NetworkPolicy' && labelsOf(end) && selects(spec.podSelector.matchLabels, labelsOf(end)),
    );
    return anyOrSome(policies, ({ spec }) =>
      spec[direction].some(
        (rule) =>
          anyOrSome(rule[side], isPeer(other)) &&
          anyOrSome(rule.ports, (one) => one.port === port && (one.protocol ?? 'TCP') === protocol),
      ),
    );
  };
  return passes(from, 'egress', 'to', to) && passes(to, 'ingress', 'from', from);
}
