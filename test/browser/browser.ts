import { execFileSync } from 'node:child_process';
import { chromium } from 'playwright-core';
import { vi } from 'vitest';
import { atEnd } from '../support/fixtures.js';

export const browser = await chromium.launch({
  executablePath:
    process.env.CHROMIUM ??
    execFileSync(
      'sh',
      ['-c', 'command -v chromium || command -v chromium-browser || command -v google-chrome'],
      { encoding: 'utf8' },
    ).trim(),
  args: ['--disable-quic', '--disable-background-networking', '--disable-component-update', '--disable-sync'],
});
atEnd(() => browser.close());

export const eventually = (check) => vi.waitFor(check, { timeout: 20_000, interval: 50 });
