import type { SignInResponse } from '@cordboard/contracts';
import { Component, type ReactNode, useEffect, useRef } from 'react';
import { session, signOut } from '../api/session';
import { CallPage } from '../call/page';
import { ActionsPage, CallsPage, RegistrationsPage, RequestsPage } from '../lists/pages';
import { HealthMark } from '../overview/health';
import { OverviewPage } from '../overview/page';
import { useStatusPolling } from '../overview/status';
import { Icon } from '../parts/icon';
import { Title } from '../parts/layout';
import { Empty, Failure, Loading } from '../parts/states';
import { Toast } from '../parts/toast';
import { Link, usePlace } from '../router';
import { useStore } from '../store';
import { SubscriberPage } from '../subscriber/page';
import { TryPage } from '../try/page';
import { LabCall } from './lab-call';
import { Search } from './search';
import { Gate, SignIn } from './sign-in';
import { ThemeSwitch } from './theme';

const PAGES: { path: string; Page: () => ReactNode; tab?: string }[] = [
  { path: '/', Page: OverviewPage, tab: 'Overview' },
  { path: '/requests', Page: RequestsPage, tab: 'Requests' },
  { path: '/calls', Page: CallsPage, tab: 'Calls' },
  { path: '/registrations', Page: RegistrationsPage, tab: 'Registrations' },
  { path: '/actions', Page: ActionsPage, tab: 'Actions' },
  { path: '/try', Page: TryPage, tab: 'Try criteria' },
  { path: '/subscriber', Page: SubscriberPage },
  { path: '/call', Page: CallPage },
];

function NoSuchPage(): ReactNode {
  return (
    <Empty title="There is no such page">
      <Title>No such page</Title>
      Go to <Link to="/">the overview</Link>, or search.
    </Empty>
  );
}

/** A page that cannot be drawn leaves the search box and the tabs working. */
class Boundary extends Component<{ children: ReactNode }, { error?: Error }> {
  override state: { error?: Error } = {};

  static getDerivedStateFromError(error: Error): { error: Error } {
    return { error };
  }

  override render(): ReactNode {
    const { error } = this.state;
    if (!error) return this.props.children;
    return <Failure error={`This page cannot be shown: ${error.message}`} retry={() => location.reload()} />;
  }
}

function Shell({ user }: { user: SignInResponse }): ReactNode {
  const { path, params } = usePlace();
  const Page = PAGES.find((page) => page.path === path)?.Page ?? NoSuchPage;
  const identity = `${path} ${params.get('id')}`;
  const main = useRef<HTMLElement>(null);
  const shown = useRef(identity);
  useStatusPolling();
  // As after loading a page, the keyboard goes on from the top of the new one.
  useEffect(() => {
    if (shown.current !== identity) main.current?.focus({ preventScroll: true });
    shown.current = identity;
  }, [identity]);

  return (
    <>
      <button type="button" className="skip" onClick={() => main.current?.focus()}>
        Skip to the page
      </button>
      <header className="top">
        <div className="bar">
          <Link to="/" className="brand">
            <img src="/icon.svg" alt="" />
            Cordboard <span className="domain">{user.homeDomain}</span>
          </Link>
          <Search />
          <div className="tools">
            <ThemeSwitch />
            <span className="user">
              {user.name} {user.name !== user.role && <span className="muted">{user.role}</span>}
            </span>
            <button
              type="button"
              className="bare"
              aria-label="Sign out"
              title="Sign out"
              onClick={() => void signOut()}
            >
              <Icon name="leave" />
            </button>
          </div>
        </div>
        <div className="tabs">
          <nav aria-label="Pages">
            {PAGES.filter(({ tab }) => tab).map((page) => (
              <Link key={page.path} to={page.path} aria-current={page.path === path ? 'page' : undefined}>
                {page.tab}
              </Link>
            ))}
          </nav>
          <div className="tools">
            <HealthMark />
            <LabCall />
          </div>
        </div>
      </header>
      <main id="main" ref={main} tabIndex={-1}>
        <Boundary key={identity}>
          <Page />
        </Boundary>
      </main>
      <Toast />
    </>
  );
}

export function App(): ReactNode {
  const now = useStore(session);
  if (now.state === 'in') return <Shell user={now.user} />;
  if (now.state === 'out') return <SignIn reason={now.reason} />;
  if (now.state === 'checking') return <Loading label="Checking the session" />;
  return (
    <Gate>
      <Failure error={now.error} retry={now.retry} />
    </Gate>
  );
}
