import { BusyMap } from '@cordboard/bus';
import type { CancelSetupsRequest } from '@cordboard/contracts';
import { toOctets } from '@cordboard/sip';

type Cancel = (text: string) => void;

/** The requests that have no final response yet, by what the network may cancel them for: TS 24.229 5.4.5.1.1. */
export class Setups {
  /** Bounded by the limit on transactions: each entry goes when its request is answered. */
  private readonly lists = { callId: new BusyMap<string, Set<Cancel>>(), binding: new BusyMap<string, Set<Cancel>>() };

  /** Returns the function that takes it out again. */
  add(kind: keyof Setups['lists'], key: string, cancel: Cancel): () => void {
    const list = this.lists[kind];
    const entries = list.get(key) ?? new Set();
    list.set(key, entries.add(cancel));
    return () => void (entries.delete(cancel) && entries.size === 0 && list.delete(key));
  }

  cancelAll(text: string): void {
    for (const cancel of [...this.lists.callId.values()].flatMap((entries) => [...entries])) cancel(text);
  }

  /** Returns how many it found. */
  cancel({ callId, bindingIds, text }: CancelSetupsRequest): number {
    const { lists } = this;
    const found = [lists.callId.get(toOctets(callId)), ...bindingIds.map((id) => lists.binding.get(id))].flatMap(
      (entries) => [...(entries ?? [])],
    );
    for (const cancel of found) cancel(text);
    return found.length;
  }
}
