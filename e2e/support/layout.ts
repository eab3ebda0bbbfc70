// A Jest project cannot set a variable of the environment, so it names its layout in `globals`.
process.env.E2E_LAYOUT ??= globalThis.E2E_LAYOUT;
