import { isWildcarded } from '@cordboard/ims';
import { escapeXml } from '@cordboard/xml';
import { type Criterion, REGISTRATION_TYPES, SESSION_CASES, type Subscriber } from '../subscribers';

const WILDCARDED_IMPU = 4;

const element = (name: string, ...children: string[]): string => `<${name}>${children.join('')}</${name}>`;
const leaf = (name: string, text: string | number | undefined): string =>
  text === undefined ? '' : element(name, escapeXml(String(text)));
const extension = (...children: string[]): string => (children.some(Boolean) ? element('Extension', ...children) : '');

function criterionXml(criterion: Criterion): string {
  const {
    priority,
    server,
    method,
    sessionCase,
    header,
    defaultHandling,
    registrationTypes = [],
    serviceInfo,
    include = [],
  } = criterion;
  const conditions = [
    leaf('Method', method) +
      extension(...registrationTypes.map((type) => leaf('RegistrationType', REGISTRATION_TYPES.indexOf(type)))),
    leaf('SessionCase', sessionCase && SESSION_CASES.indexOf(sessionCase)),
    header ? element('SIPHeader', leaf('Header', header.name), leaf('Content', header.content)) : '',
  ];
  // One group in disjunctive normal form: all must hold.
  const triggers = conditions
    .filter(Boolean)
    .map((condition) => element('SPT', leaf('ConditionNegated', 0), leaf('Group', 0), condition));
  const included = include.map((what) =>
    element(what === 'request' ? 'IncludeRegisterRequest' : 'IncludeRegisterResponse'),
  );
  return element(
    'InitialFilterCriteria',
    leaf('Priority', priority),
    triggers.length > 0 ? element('TriggerPoint', leaf('ConditionTypeCNF', 0), ...triggers) : '',
    element(
      'ApplicationServer',
      leaf('ServerName', server),
      leaf('DefaultHandling', Number(defaultHandling === 'terminate')),
      leaf('ServiceInfo', serviceInfo),
      extension(...included),
    ),
  );
}

function identityXml({ barred = [], priorities = [], aliasGroups = [], traces }: Subscriber, uri: string): string {
  const levels = priorities
    .map((value) => value.split('.'))
    .map(([namespace, level]) =>
      element('ExtendedPriority', leaf('PriorityNamespace', namespace), leaf('PriorityLevel', level)),
    );
  const group = aliasGroups.findIndex((members) => members.includes(uri));
  const type = leaf('IdentityType', isWildcarded(uri) ? WILDCARDED_IMPU : undefined);
  return element(
    'PublicIdentity',
    leaf('BarringIndication', Number(barred.includes(uri))),
    leaf('Identity', uri),
    extension(
      type,
      extension(
        leaf('AliasIdentityGroupID', group < 0 ? undefined : group),
        extension(leaf('ServiceLevelTraceInfo', traces?.[uri]), extension(...levels)),
      ),
    ),
  );
}

/** TS 29.228 annex E. */
export function profileXml(subscriber: Subscriber): string {
  const { privateIdentity, publicIdentities, criteria = [], criteriaXml = '', serviceProfiles = [] } = subscriber;
  const services = subscriber.serviceIds?.map((id) => leaf('ServiceId', id));
  const media =
    subscriber.mediaProfile === undefined ? '' : leaf('SubscribedMediaProfileId', String(subscriber.mediaProfile));
  const allowed = media + (services ? extension(element('ListOfServiceIds', ...services)) : '');
  const authorization = allowed && element('CoreNetworkServicesAuthorization', allowed);
  const shared = extension(...(subscriber.sharedCriteria ?? []).map((id) => leaf('SharedIFCSetID', id)));
  const serviceProfile = (identities: string[], ...criteria: string[]): string =>
    element('ServiceProfile', ...identities.map((uri) => identityXml(subscriber, uri)), authorization, ...criteria);
  const main = publicIdentities.filter((uri) => !serviceProfiles.some(({ identities }) => identities.includes(uri)));
  const profiles = [
    serviceProfile(main, ...criteria.map(criterionXml), criteriaXml, shared),
    ...serviceProfiles.map((other) => serviceProfile(other.identities, ...other.criteria.map(criterionXml))),
  ];
  const { accessType, line } = subscriber.referenceLocation ?? {};
  const location =
    line === undefined
      ? ''
      : element('ReferenceLocationInformation', leaf('AccessType', accessType), leaf('AccessValue', line));
  // TS 23.003 13.3: a private identity that is made from an IMSI starts with it.
  const imsi = leaf('IMSI', /^\d{14,15}(?=@)/.exec(privateIdentity)?.[0]);
  return `<?xml version="1.0" encoding="UTF-8"?>${element('IMSSubscription', leaf('PrivateID', privateIdentity), ...profiles, extension(imsi, extension(location)))}`;
}
