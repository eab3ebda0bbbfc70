import type { ReactNode } from 'react';
import { Store, useStore } from '../store';
import { Icon } from './icon';

const SHOWN_MS = 8000;
const toast = new Store<{ text: string; failed: boolean } | undefined>(undefined);

export function announce(text: string, failed = false): void {
  const mine = { text, failed };
  toast.set(mine);
  setTimeout(() => toast.get() === mine && toast.set(undefined), SHOWN_MS);
}

export function Toast(): ReactNode {
  const shown = useStore(toast);
  return (
    <div className="toast" role="status">
      {shown && (
        <p className={shown.failed ? 'bad' : 'good'}>
          <Icon name={shown.failed ? 'alert' : 'check'} />
          <span>{shown.text}</span>
        </p>
      )}
    </div>
  );
}
