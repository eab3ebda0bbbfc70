import { createResponse, reasonOf } from '../message/build';
import type { SipRequest, SipResponse } from '../message/message';
import type { RunningBranch } from './hooks';

const MAX_PER_BRANCH = 32;

/** RFC 6228 6: the early dialogs of each branch, for a caller who wants a 199 when one ends. */
export class EarlyDialogs {
  private readonly tags = new Map<RunningBranch, Set<string>>();

  private constructor(private readonly invite: SipRequest) {}

  /** A proxy cannot send a 199 reliably, so a caller who requires that gets none. */
  static wantedBy(request: SipRequest): EarlyDialogs | undefined {
    if (request.method !== 'INVITE' || !request.list('Supported').includes('199')) return undefined;
    const required = [...request.list('Require'), ...request.list('Proxy-Require')];
    return required.includes('100rel') || request.to.params.has('tag') ? undefined : new EarlyDialogs(request);
  }

  note(branch: RunningBranch, { status, to }: SipResponse): void {
    const [tag, tags = new Set<string>()] = [to.params.get('tag'), this.tags.get(branch)];
    if (!tag) return;
    this.tags.set(branch, tags);
    if (status === 199) tags.delete(tag);
    else if (tags.size < MAX_PER_BRANCH) tags.add(tag);
  }

  /** A 199 for each early dialog of a branch that has failed with `status`. */
  end(branch: RunningBranch, status: number): SipResponse[] {
    const tags = [...(this.tags.get(branch) ?? [])];
    this.tags.delete(branch);
    return tags.map((tag) => createResponse(this.invite, 199, tag).set('Reason', reasonOf(status)));
  }
}
