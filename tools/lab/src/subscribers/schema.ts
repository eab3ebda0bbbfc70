import { ifWellFormed, isSipUri, parseUri } from '@cordboard/sip';
import * as z from 'zod';

const hex = (bytes: number): z.ZodType<string, string> =>
  z
    .string('must be text')
    .transform((text) => text.replace(/\s/g, ''))
    .pipe(z.string().regex(new RegExp(`^[\\da-f]{${2 * bytes}}$`, 'i'), `must be ${2 * bytes} hex digits`));
const uri = (test: (text: string) => boolean, message: string): z.ZodString =>
  z.string(message).refine((text) => ifWellFormed(() => test(text)), message);
const sipUri = uri((text) => isSipUri(parseUri(text)), 'must be a SIP URI');
const identity = uri((text) => parseUri(text).scheme === 'tel' || isSipUri(parseUri(text)), 'must be a SIP or tel URI');

export const REGISTRATION_TYPES = ['initial', 'refresh', 'deregistration'] as const;

/** In the order of their values in TS 29.228. */
export const SESSION_CASES = [
  'originating',
  'terminating',
  'terminating-unregistered',
  'originating-unregistered',
  'originating-cdiv',
] as const;

const criterion = z.strictObject({
  priority: z.int().min(0),
  server: sipUri,
  method: z.string().optional(),
  sessionCase: z.enum(SESSION_CASES).optional(),
  header: z.strictObject({ name: z.string(), content: z.string().optional() }).optional(),
  defaultHandling: z.enum(['continue', 'terminate']).optional(),
  registrationTypes: z.array(z.enum(REGISTRATION_TYPES)).optional(),
  serviceInfo: z.string().optional(),
  include: z.array(z.enum(['request', 'response'])).optional(),
});

const schema = z
  .strictObject({
    privateIdentity: z.string('must be text').min(1),
    /** One implicit registration set. The first that is not barred is the default. */
    publicIdentities: z.array(identity, 'must be a list').min(1),
    barred: z.array(identity).optional(),
    password: z.string('must be text').min(1).optional(),
    aka: z
      .strictObject({
        k: hex(16),
        op: hex(16).optional(),
        opc: hex(16).optional(),
        amf: hex(2).optional(),
        sqn: z
          .int()
          .min(0)
          .max(2 ** 47)
          .optional(),
      })
      .refine(({ op, opc }) => !op !== !opc, 'must have either op or opc')
      .optional(),
    /** For NASS-IMS bundled authentication. */
    lines: z.array(z.string()).optional(),
    /** For GPRS-IMS bundled authentication: an IPv4 address or an IPv6 prefix. */
    bearer: z.union([z.ipv4(), z.cidrv6()], 'must be an IPv4 address or an IPv6 prefix').optional(),
    criteria: z.array(criterion).optional(),
    /** Identities of the set that have other criteria than `criteria`. */
    serviceProfiles: z
      .array(z.strictObject({ identities: z.array(identity), criteria: z.array(criterion) }))
      .optional(),
    /** Resource-Priority values, such as "wps.1". */
    priorities: z.array(z.string().regex(/^[\w-]+\.[\w-]+$/, 'must be a namespace, a dot and a level')).optional(),
    privilegedSender: z.boolean().optional(),
    /** InitialFilterCriteria elements, for what `criteria` cannot say. */
    criteriaXml: z.string().optional(),
    /** The ids of shared iFC sets. */
    sharedCriteria: z.array(z.int().min(0)).optional(),
    /** The ICSIs that the user may use. Unset: any. */
    mediaProfile: z.int().min(0).optional(),
    serviceIds: z.array(z.string()).optional(),
    aliasGroups: z.array(z.array(identity)).optional(),
    looseRoute: z.boolean().optional(),
    /** By public identity: the debuginfo document of its ServiceLevelTraceInfo. */
    traces: z.record(identity, z.string('must be text')).optional(),
    referenceLocation: z
      .strictObject({ accessType: z.string('must be text'), line: z.string('must be text') })
      .optional(),
    /** The WAFs and WWSFs that the user may register through. */
    webFunctions: z
      .strictObject({ wafs: z.array(z.string()).optional(), wwsfs: z.array(z.string()).optional() })
      .optional(),
    chargingFunction: z.string().optional(),
    /** What an S-CSCF must or should be able to do, or else the names of those to choose from. */
    capabilities: z
      .strictObject({
        mandatory: z.array(z.uint32()).optional(),
        optional: z.array(z.uint32()).optional(),
        servers: z.array(sipUri).optional(),
      })
      .optional(),
    /** Where the user may register, beside the home network. Unset: anywhere. */
    visitedNetworks: z.array(z.string()).optional(),
  })
  .refine(
    ({ password, aka, lines, bearer }) => [password, aka, lines, bearer].filter(Boolean).length === 1,
    'must have either password or aka, or else lines or bearer',
  )
  .refine(
    ({ barred = [], publicIdentities }) => barred.every((one) => publicIdentities.includes(one)),
    'bars an identity that is not in publicIdentities',
  )
  .refine(
    ({ traces = {}, publicIdentities }) => Object.keys(traces).every((one) => publicIdentities.includes(one)),
    'has traces for an identity that is not in publicIdentities',
  );

export type Subscriber = z.output<typeof schema>;
export type Criterion = z.output<typeof criterion>;

/** The subscriber, or else what is wrong with it, in words that quote no value. */
export function checkSubscriber(json: unknown): Subscriber | string {
  const { data, error } = schema.safeParse(json);
  if (data) return data;
  const [issue] = error.issues;
  return `${issue?.path.join('.') || 'the subscriber'} ${issue?.message}`;
}
