import { Counter, type Registry } from 'prom-client';

const SAMPLE_MS = 200;

interface Instruments {
  gauge(name: string, help: string, read: () => number): void;
  durations(name: string, help: string): (milliseconds: number) => void;
}

/** The library's default set is larger, wakes the process 100 times a second, and fails `promtool check metrics`. */
export function exposeProcess(metrics: Instruments, registry: Registry): void {
  new Counter({
    name: 'process_cpu_seconds_total',
    help: 'User and system CPU time.',
    registers: [registry],
    collect() {
      const { user, system } = process.cpuUsage();
      this.reset();
      this.inc((user + system) / 1e6);
    },
  });
  metrics.gauge('process_start_time_seconds', 'Since the Unix epoch.', () => Math.round(performance.timeOrigin / 1000));
  metrics.gauge('process_resident_memory_bytes', 'Resident memory.', () => process.memoryUsage.rss());
  metrics.gauge('nodejs_heap_size_used_bytes', 'The JavaScript heap in use.', () => process.memoryUsage().heapUsed);

  const observe = metrics.durations(
    'cordboard_event_loop_delay_seconds',
    'How late a timer fires, five times a second.',
  );
  let last = performance.now();
  setInterval(() => {
    const now = performance.now();
    observe(Math.max(now - last - SAMPLE_MS, 0));
    last = now;
  }, SAMPLE_MS).unref();
}
