import { CxOutcome } from '@cordboard/contracts';
import { type InitialHooks, type InitialRequest, Slot } from '@cordboard/cscf';
import type { Count, Rejection } from '@cordboard/sip';

type Refusal = Pick<Rejection, 'status' | 'clause'> & Partial<Pick<Rejection, 'content'>>;

/** The other 5xx tell of a request that we do not support, or of a peer's malformed response. */
const SERVER_FAILURES = [500, 503, 504];

/** These clauses ask for a 5xx although the sender is the cause. */
const SENDERS_DOING = [
  'RFC 3261 12.2.2', // A CSeq out of order
  'RFC 3261 21.5.1', // A flood within one call
  'RFC 3261 26.3.2.4', // Guesses of a password
  'TS 24.229 5.4.1.2.1', // Many challenges at once
  'TS 24.229 5.4.1.2.3A', // A protected REGISTER without a registration
  'TS 24.229 5.4.1.2.3B',
];

/** RFC 3261 16.7 step 6 and 16.9, and RFC 4320 4.1: what a proxy makes of a branch that has got no response. */
const FOR_SILENCE = [408, 500, 504];

const HSS_FAILED = new Slot<true>();
const NEXT_HOP = new Slot<'silent' | 'heard'>();

/** Only one 5xx has a body: that of TS 24.229 5.4.3.2, which tells a phone without a registration to register. */
const isOurs = ({ status, clause, content }: Refusal): boolean =>
  SERVER_FAILURES.includes(status) && !SENDERS_DOING.includes(clause) && !content?.body;

/** Counts the requests that fail through no fault of their sender. The status and the alerts go by that. */
export class Failures {
  readonly hooks: InitialHooks = {
    onRouted(_, initial, { action, cx }) {
      const outcome = action?.$case === 'answer' ? cx.at(-1)?.outcome : undefined;
      if (outcome === CxOutcome.UNREACHABLE || outcome === CxOutcome.FAILED) HSS_FAILED.set(initial, true);
    },
    onBranchResult({ response, rejection }, { initial }) {
      if (response || rejection) NEXT_HOP.set(initial, 'heard');
      else if (!NEXT_HOP.get(initial)) NEXT_HOP.set(initial, 'silent');
    },
    beforeResponse({ status }, initial) {
      // A phone that rings in vain is no failure.
      if (status > 100 && status < 200) NEXT_HOP.set(initial, 'heard');
    },
    onFinal: ({ status }, initial) => {
      if (FOR_SILENCE.includes(status) && NEXT_HOP.get(initial) === 'silent')
        this.count('failed', { cause: 'silence' });
    },
  };

  constructor(private readonly count: Count) {}

  onRejection(refusal: Refusal, initial?: InitialRequest): void {
    if (initial) NEXT_HOP.set(initial, 'heard');
    // TS 24.229 5.3.1.3: for the HSS's failure, the I-CSCF answers a REGISTER with 480.
    if (initial && HSS_FAILED.get(initial) && (refusal.status === 480 || isOurs(refusal)))
      this.count('failed', { cause: 'hss' });
    else if (isOurs(refusal)) this.count('failed', { cause: 'core' });
  }
}
