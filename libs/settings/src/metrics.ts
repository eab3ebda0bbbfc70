import { flag, section } from '@cordboard/setting-types';

export const metrics = section({
  enabled: flag.default(true).describe('Keep Prometheus metrics, and serve them at `/metrics`.'),
});
