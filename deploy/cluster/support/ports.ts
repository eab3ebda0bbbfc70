let last = 20_000;

/** For the site's phones, which have an address to themselves. Each may also use the few ports that follow. */
export const nextPort = () => (last += 10);
