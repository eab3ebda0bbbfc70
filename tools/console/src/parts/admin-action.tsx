import { useMutation } from '@tanstack/react-query';
import { type ReactNode, useId, useRef } from 'react';
import { queries } from '../api/queries';
import { useIsAdmin } from '../api/session';
import { Failure } from './states';
import { announce } from './toast';

interface Props {
  label: string;
  question: string;
  /** Resolves to what came of it, in words. */
  act: (form: FormData) => Promise<string>;
  children: ReactNode;
}

/** The database is about a second behind the core. */
const SETTLED_MS = 1200;

/** A button that only an admin sees, and that asks first. */
export function AdminAction({ label, question, act, children }: Props): ReactNode {
  const dialog = useRef<HTMLDialogElement>(null);
  const cancel = useRef<HTMLButtonElement>(null);
  const id = useId();
  const action = useMutation({
    mutationFn: act,
    onSuccess: (result) => {
      dialog.current?.close();
      announce(result);
      void queries.invalidateQueries();
      setTimeout(() => void queries.invalidateQueries(), SETTLED_MS);
    },
  });
  if (!useIsAdmin()) return null;

  const open = (): void => {
    action.reset();
    dialog.current?.querySelector('form')?.reset();
    dialog.current?.showModal();
    cancel.current?.focus();
  };
  return (
    <>
      <button type="button" onClick={open}>
        {label}…
      </button>
      <dialog ref={dialog} aria-labelledby={id}>
        <form
          onSubmit={(event) => {
            event.preventDefault();
            if (!action.isPending) action.mutate(new FormData(event.currentTarget));
          }}
        >
          <h2 id={id}>{question}</h2>
          {children}
          {action.error && <Failure error={action.error} />}
          <footer>
            <span className="muted">This is recorded under your name.</span>
            <button type="button" ref={cancel} onClick={() => dialog.current?.close()}>
              Cancel
            </button>
            <button className="danger" aria-busy={action.isPending}>
              {label}
            </button>
          </footer>
        </form>
      </dialog>
    </>
  );
}
