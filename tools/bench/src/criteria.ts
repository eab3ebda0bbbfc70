import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { CriteriaSet, type ServicePointTrigger, SessionCase } from '@cordboard/contracts';
import { CriteriaMatcher } from '@cordboard/filter-criteria';
import { parseRequest, type SipRequest } from '@cordboard/sip';
import { perSecond } from './timing';

type Spt = Partial<ServicePointTrigger>;

const ROUND_MS = 500;

const method = (name: string): Spt => ({ condition: { $case: 'method', method: name } });
const during = (sessionCase: SessionCase): Spt => ({ condition: { $case: 'sessionCase', sessionCase } });
const uri = (requestUri: string): Spt => ({ condition: { $case: 'requestUri', requestUri } });
const header = (name: string, content?: string): Spt => ({ condition: { $case: 'header', header: { name, content } } });
const sdp = (name: string, content: string): Spt => ({
  condition: { $case: 'sessionDescription', sessionDescription: { name, content } },
});
const not = (trigger: Spt): Spt => ({ ...trigger, negated: true });
const outgoingCall = (...anyOf: Spt[]): Spt[][] => [[method('INVITE')], [during(SessionCase.ORIGINATING)], anyOf];

/** The trigger point of each service, in CNF. Only the last takes the handset's INVITE. */
const SERVICES: Record<string, Spt[][]> = {
  registration: [[method('REGISTER')]],
  sms: [[method('MESSAGE')], [header('Content-Type', 'application/vnd\\.3gpp\\.sms')]],
  presence: [[method('PUBLISH'), method('SUBSCRIBE')], [header('Event', '.*presence.*')]],
  voicemail: [[method('INVITE')], [during(SessionCase.TERMINATING_UNREGISTERED)]],
  screening: [[method('INVITE')], [during(SessionCase.TERMINATING)], [header('Privacy', 'id|user')]],
  diversion: [[method('INVITE')], [during(SessionCase.ORIGINATING_CDIV)]],
  priority: outgoingCall(header('Resource-Priority', '^(ets|wps)\\.[0-4]')),
  ussd: outgoingCall(header('Recv-Info', 'g\\.3gpp\\.ussd'), uri('user=dialstring')),
  codes: outgoingCall(uri('^(sip|tel):(\\*|%23)[0-9]{2,3}')),
  premium: outgoingCall(uri('^(\\+1|0)9(00|76)[0-9]{7}$')),
  conference: outgoingCall(uri('^sip:(conf-factory|mmtel)@.*')),
  chat: outgoingCall(header('Accept-Contact', '.*(oma\\.cpm\\.(session|filetransfer)|oma\\.sip-im).*')),
  wifi: outgoingCall(header('P-Access-Network-Info', '^(IEEE-802\\.11[a-z]*|3GPP-WLAN)')),
  roaming: outgoingCall(not(header('P-Visited-Network-ID', 'mnc0*1\\.mcc001\\.3gppnetwork\\.org'))),
  centrex: outgoingCall(header('P-Asserted-Identity', '(sip|tel):\\+?01555[1-9][[:digit:]]{7}')),
  handsets: outgoingCall(header('User-Agent', 'IMS [1-4]\\.[0-9]+$')),
  video: outgoingCall(sdp('m', '^video [1-9][0-9]* RTP/S?AVPF?')),
  fax: outgoingCall(sdp('m', '^image .*t38'), sdp('a', '^T38Fax')),
  transcoder: outgoingCall(sdp('a', '^rtpmap:[0-9]+ (EVS|opus|G729)/')),
  telephony: [...outgoingCall(header('Accept-Contact', 'icsi\\.mmtel')), [sdp('m', '^audio [1-9]')]],
};

const CRITERIA = CriteriaSet.fromPartial({
  criteria: Object.entries(SERVICES).map(([name, groups], priority) => ({
    priority,
    serverName: `sip:${name}.ims.test`,
    triggerPoint: {
      conjunctive: true,
      triggers: groups.flatMap((members, group) => members.map((trigger) => ({ ...trigger, groups: [group] }))),
    },
  })),
});

export function benchmarkCriteria(corpus: string): void {
  const sample = join(corpus, 'handset', '4-invite.sip');
  if (!existsSync(sample)) return console.log(`Filter criteria are skipped: ${sample} is not there`);
  const bytes = readFileSync(sample);
  const matcher = new CriteriaMatcher(CRITERIA, (warning) => {
    throw new Error(warning);
  });
  const count = CRITERIA.criteria.length;
  const match = (request: SipRequest): void => {
    const { position } = matcher.match({ request, sessionCase: SessionCase.ORIGINATING, registered: true }, 0);
    if (position !== count - 1) throw new Error('the last criterion, and no other, must match the sample');
  };
  const microseconds = (work: () => void): string => (1e6 / perSecond(work, ROUND_MS)).toFixed(1);
  const parsed = parseRequest(bytes);
  console.log(`| ${count} criteria against the handset INVITE (${bytes.length} bytes) | µs |\n|---|---|`);
  console.log(`| Matching a parsed request | ${microseconds(() => match(parsed))} |`);
  console.log(`| Parsing the request and matching it | ${microseconds(() => match(parseRequest(bytes)))} |`);
}
