import { AssignmentType, CxOutcome, ServerAssignmentAnswer } from '@cordboard/contracts';

const { REGISTRATION, RE_REGISTRATION, UNREGISTERED_USER, NO_ASSIGNMENT, AUTHENTICATION_FAILURE } = AssignmentType;

export const DEVICES = ['tom', 'uma', 'home1', 'home2'];
export const privateOf = (device: string) => `00101${DEVICES.indexOf(device)}@h`;
export const deviceOf = (privateIdentity: string) => DEVICES[Number(privateIdentity[5])];
export const publicOf = (device: string) => `sip:${device}@h`;

/** The devices of one subscription. */
const kinOf = (device: string) => (device.startsWith('home') ? ['home1', 'home2'] : [device]);

/** TS 29.228 6.1.2.1 for one S-CSCF, or the habits of PyHSS. */
export class ModelHss {
  /** By device: the CSeq of each REGISTER that has caused a SAR, and the number of each copy of restoration data. */
  private readonly granted = new Map<string, string[]>();
  /** Those that an RTR has followed. */
  private readonly terminated = new Set<string>();
  private copies = 0;
  private readonly states = new Map<string, string>();
  private readonly versions = new Map<string, number>();
  private readonly backups = new Map();
  private readonly numbers = new Map([
    ['tel:+1', 'tom'],
    ['tel:+2', 'uma'],
  ]);

  constructor(private readonly habits: string) {}

  get pushes() {
    return this.habits !== 'pyhss';
  }

  stateOf(device: string) {
    return this.states.get(device) ?? 'none';
  }

  versionOf(device: string) {
    return String(this.versions.get(device) ?? 0);
  }

  identitiesOf(device: string) {
    const numbers = [...this.numbers].filter(([, holder]) => holder === device).map(([number]) => number);
    return [publicOf(device), ...(device.startsWith('home') ? ['sip:home@h'] : []), ...numbers];
  }

  userDataOf(device: string) {
    const name = `<Extension><Extension><DisplayName>${this.versionOf(device)}</DisplayName></Extension></Extension>`;
    const identities = this.identitiesOf(device).map(
      (key) => `<PublicIdentity><Identity>${key}</Identity>${name}</PublicIdentity>`,
    );
    return {
      profileXml: Buffer.from(
        `<IMSSubscription><ServiceProfile>${identities.join('')}</ServiceProfile></IMSSubscription>`,
      ),
    };
  }

  /** This and `give` return the devices whose profile has changed. */
  change(device: string) {
    this.versions.set(device, Number(this.versionOf(device)) + 1);
    return [device];
  }

  give(device: string, number: string) {
    const before = this.numbers.get(number);
    this.numbers.set(number, device);
    return [...new Set([before, device])];
  }

  terminate(device: string, everyDevice: boolean) {
    for (const grant of this.granted.get(device) ?? []) this.terminated.add(grant);
    for (const one of everyDevice ? kinOf(device) : [device]) this.clear(one);
  }

  serverAssignment({ privateIdentity, publicIdentity, type, userDataAvailable, restoration }, cseq?: number) {
    const owners = DEVICES.filter((one) => this.identitiesOf(one).includes(publicIdentity));
    const device = privateIdentity && this.habits !== 'pyhss' ? deviceOf(privateIdentity) : owners[0];
    if (!owners.includes(device)) return ServerAssignmentAnswer.create({ result: { outcome: CxOutcome.REJECTED } });
    const restores = this.habits === 'restoring';
    const kept =
      restores && [UNREGISTERED_USER, NO_ASSIGNMENT].includes(type)
        ? owners.flatMap((one) => this.copyOfBackup(one))
        : [];
    if (type === REGISTRATION || type === RE_REGISTRATION) {
      this.states.set(device, 'registered');
      this.backups.set(device, restoration);
      if (cseq) this.grant(device, `cseq=${cseq}`);
    } else if (this.habits === 'pyhss' || ![UNREGISTERED_USER, NO_ASSIGNMENT, AUTHENTICATION_FAILURE].includes(type)) {
      this.clear(device);
    } else if (type === UNREGISTERED_USER && kept.length === 0) {
      this.states.set(device, 'unregistered');
    }
    return ServerAssignmentAnswer.create({
      result: { outcome: CxOutcome.SUCCESS },
      privateIdentity: privateOf(device),
      userData: userDataAvailable ? undefined : this.userDataOf(device),
      restoration: kept,
      alreadyRegistered: type === UNREGISTERED_USER && kept.length > 0,
      restores,
    });
  }

  isTerminated({ restored, contact, cseq }) {
    return this.terminated.has(restored ? /copy=\d+/.exec(contact)[0] : `cseq=${cseq}`);
  }

  private grant(device: string, what: string) {
    this.granted.set(device, [...(this.granted.get(device) ?? []), what]);
    return what;
  }

  private copyOfBackup(device: string) {
    const backup = this.backups.get(device);
    const mark = this.grant(device, `copy=${++this.copies}`);
    const marked = (one) => ({ ...one, contact: `${one.contact.replace(/;copy=\d+/, '')};${mark}` });
    return backup ? { ...backup, contacts: backup.contacts.map(marked) } : [];
  }

  private clear(device: string) {
    this.states.delete(device);
    this.backups.delete(device);
  }
}
