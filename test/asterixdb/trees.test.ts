import { treesSuite } from '../engines/trees-suite.js';
import { openBareEngine } from '../support/engine.js';
import { emptyCluster } from './empty-cluster.js';

const { url } = await emptyCluster();

treesSuite(await openBareEngine({ engine: url }));
