import { CxOutcome, type CxResult } from '@cordboard/contracts';
import {
  Base,
  type ClientOptions,
  describeOversize,
  DiameterClient,
  DiameterFormatError,
  type DiameterMessage,
  type DiameterPeer,
  type PeerTable,
  printDiameterUri,
} from '@cordboard/diameter';
import { messageOf } from '@cordboard/errors';
import { cxApplication } from './application';
import { Cx, CxCommand } from './dictionary';
import type { CxAnswer, CxQuery } from './queries';
import { failure } from './results';

function tooLarge(command: number, length: number): CxResult {
  const outcome = command === CxCommand.serverAssignment ? CxOutcome.TOO_MUCH_DATA : CxOutcome.FAILED;
  return { outcome, detail: `the answer ${describeOversize(length)}` };
}

const unanswered = (error: unknown): CxResult =>
  error instanceof DiameterFormatError
    ? failure(`the answer is malformed: ${error.message}`)
    : { outcome: CxOutcome.UNREACHABLE, detail: messageOf(error) };

/** Sees the way of one request, as for a trace. */
export interface CxWatcher {
  readonly onSend: (peer: DiameterPeer) => void;
  readonly onAnswer: (answer: DiameterMessage) => void;
}

/** Asks the HSS, directly or by way of an SLF or a relay: TS 29.229 5.5. */
export class CxClient {
  private readonly client: DiameterClient;

  constructor(
    private readonly table: PeerTable,
    options: ClientOptions,
  ) {
    this.client = new DiameterClient(table, cxApplication, options);
  }

  get available(): boolean {
    return this.table.available;
  }

  /** If no usable answer comes, the result says why. */
  async ask<Request, Answer extends CxAnswer>(
    { command, write, read, empty }: CxQuery<Request, Answer>,
    request: Request,
    timeoutMs: number,
    onLateAnswer?: (answer: DiameterMessage) => void,
    watcher?: CxWatcher,
  ): Promise<Answer> {
    const avps = write(request);
    let redirectHost: string | undefined;
    try {
      const answer = await this.client.request({
        command,
        sessionId: this.client.newSessionId(),
        user: Base.UserName.in(avps) ?? Cx.PublicIdentity.in(avps) ?? '',
        avps,
        timeoutMs,
        onLateAnswer,
        onSend: watcher?.onSend,
        onRedirect: (host) => void (redirectHost = printDiameterUri(host)),
      });
      watcher?.onAnswer(answer);
      if (answer.oversized) return { ...empty, result: tooLarge(command, answer.oversized) };
      return { ...empty, ...read(answer.avps, request, redirectHost) };
    } catch (error) {
      return { ...empty, result: unanswered(error) };
    }
  }
}
