export const CaptureSubjects = {
  /** Takes a CaptureLease. */
  lease: 'cordboard.v1.capture.lease',
  /** A process that starts asks here for the leases, so that it misses no message. */
  hello: 'cordboard.v1.capture.hello',
  /** Takes the CaptureReports of one trace. */
  reports: (id: string): string => `cordboard.v1.capture.reports.${id}`,
};

/** On one replica of the API. A process that captures takes those of two. */
export const MAX_TRACES = 8;
