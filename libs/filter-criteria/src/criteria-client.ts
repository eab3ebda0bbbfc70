import type { MatchRequest, MatchResponse } from '@cordboard/contracts';
import type { SipRequest } from '@cordboard/sip';
import { LRUCache } from 'lru-cache';

export type CriteriaQuery = Omit<MatchRequest, 'request'> & { readonly request: SipRequest };

const CACHE_BYTES = 16 * 1024 * 1024;
const STRING_BYTES = 32;

const keyOf = ({ criteriaHash, position, sessionCase, registered, registrationType, request }: CriteriaQuery): string =>
  [criteriaHash, position, sessionCase, registered, registrationType, request.method].join(' ');

/** Asks the ifc service, except where it has said that no request of this kind can match. Criteria never change under a hash. */
export class CriteriaClient {
  private readonly hopeless = new LRUCache<string, MatchResponse>({
    max: 50_000,
    maxSize: CACHE_BYTES,
    sizeCalculation: ({ outcomes }) => outcomes.reduce((bytes, outcome) => bytes + STRING_BYTES + outcome.length, 1),
  });

  constructor(private readonly ask: (request: MatchRequest) => Promise<MatchResponse>) {}

  mayMatch(query: CriteriaQuery): boolean {
    return query.criteriaHash !== '' && !this.hopeless.get(keyOf(query));
  }

  /** Undefined only for a user who has no criteria. */
  async match(query: CriteriaQuery): Promise<MatchResponse | undefined> {
    if (query.criteriaHash === '') return undefined;
    const key = keyOf(query);
    // No content was read to reach this answer, so its outcomes are true of this request too.
    const known = this.hopeless.get(key);
    if (known) return known;
    const response = await this.ask({ ...query, request: query.request.toBuffer() });
    if (response.neverMatches && query.request.method.length <= 32) this.hopeless.set(key, response);
    return response;
  }
}
