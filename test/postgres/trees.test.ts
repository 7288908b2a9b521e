import { treesSuite } from '../engines/trees-suite.js';
import { openBareEngine } from '../support/engine.js';
import { atEnd } from '../support/fixtures.js';
import { startPostgres } from './server.js';

const server = await startPostgres();
atEnd(() => server.stop());

treesSuite(await openBareEngine({ engine: server.newDatabase() }));
