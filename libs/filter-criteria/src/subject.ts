import type { SessionCase } from '@cordboard/contracts';
import {
  fromOctets,
  isSipUri,
  printHostPort,
  sdpValuesByType,
  type SipRequest,
  telephoneNumber,
  type Uri,
} from '@cordboard/sip';

/** What filter criteria are tested against. */
export interface MatchSubject {
  readonly request: SipRequest;
  readonly sessionCase: SessionCase;
  readonly registered: boolean;
  /** Only a REGISTER has one. */
  readonly registrationType?: number;
}

/** TS 29.228 annex F takes the host and port, or the number. Profiles written for Kamailio expect the whole URI. */
function formsOf(uri: Uri, strict: boolean): string[] {
  const forms = strict ? [] : [uri.text];
  if (isSipUri(uri)) forms.push(printHostPort(uri));
  const isTel = uri.scheme === 'tel';
  if (isTel) forms.push(uri.user);
  const number = isTel || !strict ? telephoneNumber(uri) : undefined;
  if (number && !forms.includes(number)) forms.push(number);
  return forms;
}

/** The parts of a request that triggers read, each worked out on first use and shared by all criteria. */
export class SubjectView {
  readonly method: string;
  private cachedUriForms: string[] | undefined;
  private cachedSdp: Map<string, string[]> | undefined;

  constructor(
    readonly subject: MatchSubject,
    private readonly strictRequestUri: boolean,
  ) {
    this.method = subject.request.method.toUpperCase();
  }

  get uriForms(): readonly string[] {
    return (this.cachedUriForms ??= formsOf(this.subject.request.uri, this.strictRequestUri));
  }

  get sdp(): ReadonlyMap<string, readonly string[]> {
    const { request } = this.subject;
    return (this.cachedSdp ??= sdpValuesByType(request.get('Content-Type') ?? '', fromOctets(request.body)));
  }
}
