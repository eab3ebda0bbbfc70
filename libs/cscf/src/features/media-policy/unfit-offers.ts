import type { SipRequest } from '@cordboard/sip';
import type { Clock, Timer } from '@cordboard/time';
import { dialogIdOf } from '../../dialog/identity';
import type { DialogCommand, DialogLog } from '../../dialog/log';

/** RFC 3261 13.3.1.4: how long a 2xx waits for its ACK. */
const ACK_WAIT_MS = 32_000;
const MAX_WAITING = 10_000;

interface Waiting {
  readonly command: DialogCommand;
  readonly timer: Timer;
  readonly settle: () => void;
  acknowledged: boolean;
}

/** TS 24.229 6.3: a 2xx whose offer is not allowed goes on, and the ACK with the answer has the call released. */
export class UnfitOffers {
  private readonly waiting = new Map<string, Waiting>();

  constructor(
    private readonly clock: Clock,
    private readonly log: DialogLog,
  ) {}

  add(id: string, cseq: number, reason: string): void {
    const { clock, log } = this;
    const key = `${id} ${cseq}`;
    if (this.waiting.has(key)) return;
    const command: DialogCommand = { kind: 'markForRelease', reason: structuredClone(reason) };
    if (this.waiting.size >= MAX_WAITING) return log.record(id, command);
    const timer = clock.after(ACK_WAIT_MS, () => {
      if (!this.waiting.get(key)?.acknowledged) log.record(id, command);
      this.forget(key);
    });
    this.waiting.set(key, { command, timer, settle: log.backUp(id, command), acknowledged: false });
  }

  onAck(ack: SipRequest): void {
    if (this.waiting.size === 0) return;
    const id = dialogIdOf(ack);
    const key = `${id} ${ack.cseq.number}`;
    const offer = this.waiting.get(key);
    if (!offer) return;
    if (ack.body !== '') {
      this.log.record(id, offer.command);
      return this.forget(key);
    }
    // The 2xx has only repeated an offer that a PRACK answered. The entry stays, since a second ACK may differ.
    offer.acknowledged = true;
    offer.settle();
  }

  private forget(key: string): void {
    const offer = this.waiting.get(key);
    offer?.timer.cancel();
    offer?.settle();
    this.waiting.delete(key);
  }
}
