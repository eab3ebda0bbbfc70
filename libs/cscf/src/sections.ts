// The sections of the settings file that the procedures own. Every service loads this file, so the files that it names
// import no procedure. They export nothing but sections.
export * from './features/application-servers/settings';
export * from './features/charging/settings';
export * from './features/debug/settings';
export * from './features/icsi/settings';
export * from './features/interconnect/settings';
export * from './features/loopback/settings';
export * from './features/media-policy/settings';
export * from './features/numbers/settings';
export * from './features/overlap/settings';
export * from './features/portability/settings';
export * from './features/registration-token/settings';
export * from './features/restoration/settings';
export * from './features/session-timer/settings';
export * from './icscf/settings';
export * from './settings/routing';
