/** What a request claims to be. The user of the shedder decides, since that is the network's policy. */
export type Urgency =
  /** Ordinary new work, which is shed first. */
  | 'new'
  /** It has credentials. It counts as new unless a request with its Call-ID was lately admitted. */
  | 'answer'
  /** It was admitted before, and is back from a server to which it was sent. */
  | 'returning'
  | 'inDialog'
  /** RFC 4412. Nobody has checked the claim yet. */
  | 'priority'
  | 'emergency';
