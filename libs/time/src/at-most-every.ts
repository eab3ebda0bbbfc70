/** Passes a call on, and then ignores further ones for `ms`. It keeps a fault that lasts from flooding the log. */
export function atMostEvery<Value>(ms: number, action: (value: Value) => void): (value: Value) => void {
  let quietUntil = -Infinity;
  return (value) => {
    if (performance.now() < quietUntil) return;
    quietUntil = performance.now() + ms;
    action(value);
  };
}
