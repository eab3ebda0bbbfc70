import { execFile } from 'node:child_process';
import { join } from 'node:path';
import type { PlaceLabCallResponse } from '@cordboard/contracts';
import * as z from 'zod';
import { ApiError } from './transport/api';

const WITHIN_MS = 45_000;
const printed = z.object({ callId: z.string() });

/** Runs the CLI, which lies beside this bundle, because the core itself never depends on the lab. */
export class LabCaller {
  private busy = false;

  constructor(private readonly enabled: boolean) {}

  async place(): Promise<PlaceLabCallResponse> {
    if (!this.enabled) throw new ApiError('FAILED_PRECONDITION', 'this is no lab: api.labCall is not set');
    if (this.busy) throw new ApiError('RESOURCE_EXHAUSTED', 'a lab call is under way');
    this.busy = true;
    const output = await new Promise<string>((resolve, reject) => {
      const args = [join(__dirname, 'cli.js'), 'lab', 'call', '--json'];
      execFile(process.execPath, args, { timeout: WITHIN_MS }, (error, stdout, stderr) => {
        this.busy = false;
        if (error) reject(new Error(stderr.trim().replace(/^cordboard: /, '') || 'the lab call took too long'));
        else resolve(stdout);
      });
    });
    return printed.parse(JSON.parse(output));
  }
}
