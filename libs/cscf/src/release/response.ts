import type { Branch } from '@cordboard/contracts';
import { type BranchResult, Rejection, type RunningBranch } from '@cordboard/sip';
import type { InitialHooks, InitialRequest } from '../hooks';
import { Slot } from '../state/slot';
import { RELEASE_STATUS, releaseReason } from './reason';

export interface SetupReleasePorts {
  /** The requests that have no final response yet, by what the network may cancel them for. */
  readonly setups: {
    /** `cancel` gets the text for Reason. Returns the function that takes the entry out again. */
    add(kind: 'callId' | 'binding', key: string, cancel: (text: string) => void): () => void;
  };
}

/** A 430, so that the device's next flow takes over (RFC 5626 7). The caller sees 480. */
const BINDING_ENDED: BranchResult = { status: 430, cause: "the callee's binding has ended" };

/** The ways in which the network may cancel one request, or some of its branches. */
class Setup {
  private readonly unlisting: (() => void)[] = [];
  private readonly endedBindings = new Set<string>();
  private readonly ringing = new Map<string, RunningBranch>();

  constructor(
    private readonly setups: SetupReleasePorts['setups'],
    private readonly initial: InitialRequest,
  ) {}

  cancelOn(kind: 'callId' | 'binding', key: string): void {
    this.unlisting.push(this.setups.add(kind, key, (text) => this.cancel(text)));
  }

  /** For a branch of the plan, and the flows that it falls back to. */
  watchCallee({ callee, fallback }: Branch): void {
    if (callee)
      this.unlisting.push(
        this.setups.add('binding', callee.bindingId, (text) => this.endBinding(callee.bindingId, text)),
      );
    if (fallback) this.watchCallee(fallback);
  }

  ring(bindingId: string, branch: RunningBranch): void {
    this.ringing.set(bindingId, branch);
  }

  hasEnded(bindingId: string): boolean {
    return this.endedBindings.has(bindingId);
  }

  close(): void {
    for (const unlist of this.unlisting) unlist();
    this.ringing.clear();
  }

  private cancel(text: string): void {
    this.initial.cancelled = text;
    const reason = text || "the caller's binding has ended";
    this.initial.reject(new Rejection(RELEASE_STATUS, 'TS 24.229 5.4.5.1.1', reason), [releaseReason(text)]);
  }

  private endBinding(bindingId: string, text: string): void {
    this.endedBindings.add(bindingId);
    // Later, when all the bindings that end together are known, so that none of them takes over.
    queueMicrotask(() => this.ringing.get(bindingId)?.fail([releaseReason(text)], BINDING_ENDED));
  }
}

const SETUP = new Slot<Setup>();

/**
 * TS 24.229 5.4.5.1.1: the network may cancel a call that is not answered yet. A callee's binding that ends stops
 * ringing, and is passed over if its turn is still to come.
 */
export function releaseSetup({ setups }: SetupReleasePorts): InitialHooks {
  const setupOf = (initial: InitialRequest): Setup =>
    SETUP.get(initial) ?? SETUP.set(initial, new Setup(setups, initial));
  return {
    onRequest({ method, callId }, initial) {
      if (method === 'INVITE') setupOf(initial).cancelOn('callId', callId);
    },
    onRouted({ method }, initial, { action }) {
      if (action?.$case !== 'forwarding') return;
      const { caller, groups } = action.forwarding;
      const setup = setupOf(initial);
      if (caller && method === 'INVITE') setup.cancelOn('binding', caller.bindingId);
      for (const { branches } of groups) for (const planned of branches) setup.watchCallee(planned);
    },
    onBranch({ request, planned: { callee }, context }, branch) {
      const setup = SETUP.get(context.initial);
      if (!callee || !setup) return undefined;
      if (request.method === 'INVITE') setup.ring(callee.bindingId, branch);
      return setup.hasEnded(callee.bindingId) ? BINDING_ENDED : undefined;
    },
    onFinal: (_, initial) => SETUP.take(initial)?.close(),
  };
}
