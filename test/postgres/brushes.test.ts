import { brushSuite } from '../engines/brush-suite.js';
import { atEnd } from '../support/fixtures.js';
import { startPostgres } from './server.js';

const server = await startPostgres();
atEnd(() => server.stop());

brushSuite(() => server.newDatabase());
