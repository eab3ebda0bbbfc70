/** RFC 5031. */
export const isEmergencyCall = ({ target }: { target: string }): boolean => /^urn:service:sos(\.|$)/i.test(target);
