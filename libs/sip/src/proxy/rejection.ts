import { createRefusal } from '../message/build';
import { applyEdits, type HeaderEdit } from '../message/edits';
import type { SipRequest, SipResponse } from '../message/message';

/** What the response has besides its status and the reason in its Warning. */
export interface RejectionContent {
  readonly headers?: readonly HeaderEdit[] | undefined;
  readonly body?: Buffer | undefined;
}

/** Why a message goes no further, with the clause that says so. A step ends a request by throwing it. */
export class Rejection extends Error {
  constructor(
    readonly status: number,
    readonly clause: string,
    readonly reason: string,
    readonly content: RejectionContent = {},
  ) {
    super(reason);
  }

  responseTo(request: SipRequest): SipResponse {
    const { headers = [], body } = this.content;
    const response = applyEdits(createRefusal(request, this.status, this.reason), headers);
    if (body) response.body = body.toString('latin1');
    return response;
  }
}
