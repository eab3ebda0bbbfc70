import type { IncomingMessage, ServerResponse } from 'node:http';
import { replyInText } from '@cordboard/runtime';
import { replyWithMetrics } from '@cordboard/telemetry';
import { type Api, asApiError, HTTP_STATUS, NotFound } from './api';

/** This port may face further than the health ports do, and each scrape sets every process to work. So it takes a token. */
export async function answerScrape(
  api: Api,
  gather: (() => Promise<string>) | undefined,
  { headers, socket }: IncomingMessage,
  response: ServerResponse,
): Promise<void> {
  try {
    const header = (name: string): string => String(headers[name] ?? '');
    await api.admit({ header, address: socket.remoteAddress ?? '' }, 'read-only', 'metrics');
    if (!gather) throw new NotFound('metrics.enabled is false');
    replyWithMetrics(response, gather());
  } catch (error) {
    const { code, message } = asApiError(error);
    replyInText(response, HTTP_STATUS[code], message);
  }
}
