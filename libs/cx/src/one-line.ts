/** For text that may end up in a SIP header. */
export const oneLine = (text = ''): string => text.replace(/\p{Cc}/gu, '');
