import { join } from 'node:path';
import { UserError } from '@cordboard/errors';
import { announceReady, runProcess } from '@cordboard/runtime';
import { loadSettings } from '@cordboard/settings';
import { LabHss } from './hss/hss';
import { LabApplicationServer } from './server/application-server';
import { ensureSubscribers, SubscriberFollower } from './subscribers';

const DIAMETER_PORT = 3868;
const [part, settingsFile] = process.argv.slice(2);

runProcess(`lab-${part}`, async () => {
  if (part !== 'hss' && part !== 'as')
    throw new UserError('the arguments are "hss" or "as", and then a settings file if there is one');
  const settings = loadSettings(settingsFile);
  const { homeDomain, dataDir, lab } = settings;
  ensureSubscribers(settings);
  const follower = new SubscriberFollower(settings, console.log);
  const server =
    part === 'as'
      ? await LabApplicationServer.start({ address: lab.listen, host: lab.serverHost, port: lab.serverPort })
      : await LabHss.start({
          address: lab.listen,
          realm: homeDomain,
          port: lab.hssPort ?? DIAMETER_PORT,
          subscribers: await follower.load(),
          mode: lab.hssMode,
          stateFile: join(dataDir, 'lab', 'state.jsonl'),
        });
  if (server instanceof LabHss) void follower.follow(server);
  announceReady();
  return () => {
    follower.stop();
    return server.stop();
  };
});
