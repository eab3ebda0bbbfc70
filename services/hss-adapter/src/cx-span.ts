import { CxOutcome, type CxResult } from '@cordboard/contracts';
import { type CxWatcher, experimentalCodeIn } from '@cordboard/cx';
import { Base, DiameterFormatError } from '@cordboard/diameter';
import type { Span } from '@cordboard/telemetry';

/** That the HSS does not know or allow a user is an answer like any other. What follows from it may be a refusal. */
const FAILURES = new Set([CxOutcome.UNREACHABLE, CxOutcome.FAILED, CxOutcome.TOO_MUCH_DATA]);

/** Names each peer that is tried, and the host that answers. Behind a relay those differ. */
export const watchInSpan = (span: Span): CxWatcher => ({
  onSend({ name, address }) {
    const peer = { 'peer.service': name ?? address.host, 'server.address': address.host, 'server.port': address.port };
    span.set({ 'network.protocol.name': 'diameter', ...peer }).mark('sent', peer);
  },
  onAnswer({ avps }) {
    try {
      span.set({ 'diameter.result_code': experimentalCodeIn(avps) ?? Base.ResultCode.in(avps) });
      span.set({ 'diameter.origin_host': Base.OriginHost.in(avps) });
    } catch (error) {
      // Whether a malformed AVP spoils the answer is not for a trace to decide.
      if (!(error instanceof DiameterFormatError)) throw error;
    }
  },
});

export function noteResult(span: Span, result: CxResult | undefined): void {
  const { outcome = CxOutcome.FAILED, detail = '' } = result ?? {};
  span.set({ 'diameter.result': detail });
  if (FAILURES.has(outcome)) span.fail(CxOutcome[outcome].toLowerCase(), detail);
}
