// A preload. The wall clock of its process is off by the milliseconds in the file STEPPED_CLOCKS/<pid>, if there is one.
const { existsSync, readFileSync } = process.getBuiltinModule('node:fs');

const file = `${process.env.STEPPED_CLOCKS}/${process.pid}`;
const realNow = Date.now;

Date.now = () => realNow() + (existsSync(file) ? Number(readFileSync(file, 'utf8')) : 0);
globalThis.Date = new Proxy(Date, {
  construct: (target, args, derived) => Reflect.construct(target, args.length > 0 ? args : [Date.now()], derived),
});
