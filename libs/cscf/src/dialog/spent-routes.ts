import type { SipRequest } from '@cordboard/sip';
import type { NewTable, Table } from '../state/table';
import { dialogIdOf } from './identity';

/** RFC 5057: a subscription, such as that of a REFER, may outlive the call whose dialog it shares. */
const OUTLIVE_BYE = ['NOTIFY', 'SUBSCRIBE'];

/**
 * The Record-Route tokens whose calls this gateway has seen fail or end, by the branch that they name. Without it, they
 * would stay a way past the filter criteria. A token that is not found here is good, so no replica needs another's list.
 */
export class SpentRoutes {
  private readonly spent: Table<true>;

  constructor(newTable: NewTable) {
    this.spent = newTable({ max: 200_000 });
  }

  noteFailure(branch: string): void {
    this.spent.set(branch, true);
  }

  /** A 2xx may still come after the INVITE has its final response. */
  noteAnswer(branch: string): void {
    this.spent.delete(branch);
  }

  /** One branch may have several dialogs, from a fork further on. */
  noteBye(branches: readonly string[], dialogId: string): void {
    for (const branch of branches) this.spent.set(branch + dialogId, true);
  }

  refuses(branches: readonly string[], request: SipRequest): boolean {
    const dialogId = OUTLIVE_BYE.includes(request.method) ? '' : dialogIdOf(request);
    return branches.some((branch) => this.spent.has(branch) || this.spent.has(branch + dialogId));
  }
}
