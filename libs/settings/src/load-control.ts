import { flag, list, network, positive, section, sipUri } from '@cordboard/setting-types';

export const loadControl = section({
  feedback: flag
    .default(true)
    .describe('Tells trusted peers that put `oc` in their Via by how much to reduce their requests (RFC 7339).'),
  servers: list(network)
    .default([])
    .describe('The addresses or networks of next hops whose feedback in Via is asked for and obeyed (RFC 7339).'),
  notifiers: list(sipUri)
    .max(32, 'must have 32 entries at most')
    .default([])
    .describe('The trusted peers whose load-control event package the S-CSCF subscribes to (RFC 7200).'),
  expiresSeconds: positive
    .max(86_400, 'must be 86400 at most')
    .default(3600)
    .describe('How long a subscription to load-control is asked to last.'),
  retrySeconds: positive
    .max(3600, 'must be 3600 at most')
    .default(30)
    .describe('The wait after a SUBSCRIBE to load-control has failed.'),
});
