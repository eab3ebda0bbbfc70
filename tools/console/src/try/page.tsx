import type { TryCriteriaRequest } from '@cordboard/contracts';
import { type ReactNode, useRef, useState } from 'react';
import { useApi } from '../api/queries';
import { useUser } from '../api/session';
import { PageHead, Panel } from '../parts/layout';
import { Empty, Failure, Loading } from '../parts/states';
import { usePlace } from '../router';
import { Result } from './result';
import { SAMPLE_METHODS, sampleRequest } from './samples';

const SESSION_CASES = {
  originating: 'Originating',
  terminating: 'Terminating',
  terminating_unregistered: 'Terminating, not registered',
  originating_unregistered: 'Originating, not registered',
  originating_cdiv: 'Originating, after forwarding',
};
const MAX_PROFILE_BYTES = 1 << 20;

/** XML 1.0 4.3.3: by a byte order mark or in the declaration. A UTF-8 mark hides the declaration, as it should. */
const statedEncoding = (bytes: Uint8Array): string =>
  ({ 0xff: 'UTF-16LE', 0xfe: 'UTF-16BE' })[bytes[0] ?? 0] ??
  /^\s*<\?xml\s[^>]*?\bencoding\s*=\s*["']([\w.:-]+)/.exec(String.fromCharCode(...bytes.subarray(0, 256)))?.[1] ??
  'UTF-8';

function ProfileField({ profile, setProfile }: { profile: string; setProfile: (text: string) => void }): ReactNode {
  const picker = useRef<HTMLInputElement>(null);
  const [fault, setFault] = useState<unknown>();
  const open = async (file: File): Promise<void> => {
    if (file.size === 0) throw new Error(`${file.name} is empty.`);
    if (file.size > MAX_PROFILE_BYTES) throw new Error(`${file.name} is larger than 1 MiB, which no profile is.`);
    const bytes = new Uint8Array(await file.arrayBuffer());
    const encoding = statedEncoding(bytes);
    try {
      setProfile(new TextDecoder(encoding, { fatal: true }).decode(bytes));
    } catch {
      throw new Error(`${file.name} cannot be read as ${encoding}. Save it as UTF-8.`);
    }
    setFault(undefined);
  };
  return (
    <div className="field">
      <div className="tools">
        <label htmlFor="profile" className="grow">
          Profile XML
        </label>
        <button type="button" className="small" onClick={() => picker.current?.click()}>
          Open a file…
        </button>
        <input
          ref={picker}
          type="file"
          hidden
          onChange={({ target }) => {
            const file = target.files?.[0];
            if (file) open(file).catch(setFault);
            // So that the same file can be opened again after an edit.
            target.value = '';
          }}
        />
      </div>
      {fault !== undefined && <Failure error={fault} />}
      <textarea
        id="profile"
        rows={10}
        required
        spellCheck={false}
        placeholder="<IMSSubscription> of TS 29.228 annex E"
        value={profile}
        onChange={({ target }) => setProfile(target.value)}
      />
    </div>
  );
}

function Outcome({ request }: { request: TryCriteriaRequest }): ReactNode {
  const { data, error, isFetching } = useApi('tryCriteria', request, { refetchOnWindowFocus: false, gcTime: 0 });
  if (isFetching) return <Loading />;
  return error ? <Failure error={error} /> : data && <Result result={data} />;
}

export function TryPage(): ReactNode {
  const { params, carried } = usePlace();
  const domain = useUser()?.homeDomain ?? '';
  const [source, setSource] = useState('Subscriber');
  const [subscriber, setSubscriber] = useState(params.get('subscriber') ?? '');
  const [profile, setProfile] = useState('');
  const [sessionCase, setSessionCase] = useState(
    Object.keys(SESSION_CASES).find((name) => name === params.get('case')) ?? 'originating',
  );
  // A sample follows the subscriber and the session case until it is edited.
  const [sample, setSample] = useState<(typeof SAMPLE_METHODS)[number]>('INVITE');
  const [edited, setEdited] = useState(carried.message);
  const user = source === 'Subscriber' ? subscriber.trim() : '';
  const message = edited ?? sampleRequest(sample, user, domain, sessionCase.startsWith('terminating'));
  const request = { subscriber: user, profile: source === 'Profile' ? profile : '', message, sessionCase };
  const [tried, setTried] = useState(user ? { request, run: 0 } : undefined);
  const outdated = tried && JSON.stringify(tried.request) !== JSON.stringify(request);

  return (
    <>
      <PageHead title="Try criteria" note="See which filter criteria a request would match. Nothing is sent." />
      <div className="split even">
        <form
          className="panel padded try"
          onSubmit={(event) => {
            event.preventDefault();
            setTried({ request, run: (tried?.run ?? 0) + 1 });
          }}
          onKeyDown={({ key, ctrlKey, metaKey, currentTarget }) =>
            key === 'Enter' && (ctrlKey || metaKey) && currentTarget.requestSubmit()
          }
        >
          <div className="pair">
            <div className="field">
              <span id="source">Criteria of a</span>
              <div className="segments" role="radiogroup" aria-labelledby="source">
                {['Subscriber', 'Profile'].map((name) => (
                  <label key={name}>
                    <input type="radio" name="source" checked={source === name} onChange={() => setSource(name)} />
                    {name}
                  </label>
                ))}
              </div>
            </div>
            <label className="field grow">
              Session case
              <select value={sessionCase} onChange={({ target }) => setSessionCase(target.value)}>
                {Object.entries(SESSION_CASES).map(([value, name]) => (
                  <option key={value} value={value}>
                    {name}
                  </option>
                ))}
              </select>
            </label>
          </div>
          {source === 'Profile' ? (
            <ProfileField profile={profile} setProfile={setProfile} />
          ) : (
            <label className="field">
              Identity or number
              <input
                type="text"
                required
                spellCheck={false}
                placeholder={`sip:alice@${domain}`}
                value={subscriber}
                onChange={({ target }) => setSubscriber(target.value)}
              />
            </label>
          )}
          <div className="field">
            <div className="tools">
              <label htmlFor="message" className="grow">
                SIP request
              </label>
              <span className="muted">Start from</span>
              {SAMPLE_METHODS.map((method) => (
                <button
                  key={method}
                  type="button"
                  className="small"
                  onClick={() => {
                    setSample(method);
                    setEdited(undefined);
                  }}
                >
                  {method}
                </button>
              ))}
            </div>
            <textarea
              id="message"
              rows={18}
              required
              spellCheck={false}
              value={message}
              onChange={({ target }) => setEdited(target.value)}
            />
          </div>
          <div className="tools">
            <button className="primary">Try</button>
            <span className="muted">
              or <kbd>Ctrl</kbd> <kbd>Enter</kbd>
            </span>
          </div>
        </form>
        <Panel title="Result" tools={outdated && <span className="muted">The input has changed since</span>}>
          <div aria-live="polite" className={outdated ? 'stale' : undefined}>
            {tried ? (
              <Outcome key={tried.run} request={tried.request} />
            ) : (
              <Empty title="Nothing tried yet">Name a subscriber or give a profile, then press Try.</Empty>
            )}
          </div>
        </Panel>
      </div>
    </>
  );
}
