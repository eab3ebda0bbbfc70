import { useMutation } from '@tanstack/react-query';
import type { ReactNode } from 'react';
import { call } from '../api/queries';
import { useUser } from '../api/session';
import { Icon } from '../parts/icon';
import { messageOf } from '../parts/states';
import { announce } from '../parts/toast';
import { callPage, navigate } from '../router';

export function LabCall(): ReactNode {
  const user = useUser();
  const placing = useMutation({
    mutationFn: () => call('placeLabCall', {}),
    onSuccess: ({ callId }) => navigate(callPage(callId)),
    onError: (error) => announce(messageOf(error), true),
  });
  if (!user?.lab || user.role !== 'admin') return null;
  return (
    <button
      type="button"
      className="primary"
      aria-busy={placing.isPending}
      onClick={() => placing.isPending || placing.mutate()}
    >
      <Icon name="call" />
      Place a lab call
    </button>
  );
}
