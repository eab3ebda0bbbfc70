/** A link counts for so many rounds after an echo has crossed it. */
const LINKED_ROUNDS = 5;

/** Which nodes of a NATS cluster hear which. */
export class NodeLinks {
  /** For each node, the nodes that it has heard, with the round. */
  private readonly heard = new Map<string, Map<string, number>>();
  private round = 0;

  note(listener: string, sender: string): void {
    this.heard.set(listener, (this.heard.get(listener) ?? new Map<string, number>()).set(sender, this.round));
  }

  nextRound(): void {
    this.round++;
    for (const [listener, senders] of this.heard) {
      for (const [sender, round] of senders) if (this.round - round > LINKED_ROUNDS) senders.delete(sender);
      if (senders.size === 0) this.heard.delete(listener);
    }
  }

  /** How many nodes it hears, itself included. 0 if we have not heard from it of late. */
  reachOf(node: string | undefined): number {
    return (node && this.heard.get(node)?.size) || 0;
  }
}
