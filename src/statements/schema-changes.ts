import { DewberryError } from '../base/errors.js';
import { show } from '../base/json.js';
import type { Writer } from '../catalog/writer.js';
import { badRequest } from '../dsl/check.js';
import type { CreateDataset, Name, SchemaChange, TypeExpr } from '../sqlpp/statements.js';
import { primitiveNamed } from '../sqlpp/values/construct.js';
import { fieldTypeAt, isObjectType } from '../sqlpp/values/types.js';
import type { ObjectType, Type } from '../sqlpp/values/types.js';
import {
  dataverseOf,
  DEFAULT_DATAVERSE,
  Definitions,
  fullName,
  functionKey,
  notFound,
  setEntry,
} from './definitions.js';
import type { EntryKind } from './definitions.js';
import { checkFeed } from './feeds/adapters.js';
import { METADATA } from './metadata.js';
import { checkLocal } from './reading.js';
import { definitionOf, indexOfPath } from './storage.js';

const TEXT_INDEXES = ['fulltext', 'keyword'];
const CONTENTS = ['feed', 'dataset', 'function', 'type'] as const;

/** A dataverse also exists once a dataset has been registered or loaded under its name. */
export function hasDataverse(definitions: Definitions, datasets: Iterable<string>, name: string): boolean {
  return (
    name === DEFAULT_DATAVERSE ||
    name === METADATA ||
    !!definitions.find('dataverse', name) ||
    [...datasets].some((dataset) => dataverseOf(dataset) === name)
  );
}

/** One CREATE or DROP, inside one transaction. */
export class SchemaChanger {
  readonly #definitions: Definitions;

  constructor(
    private readonly writer: Writer,
    private readonly dataverse: string,
  ) {
    this.#definitions = new Definitions(writer.transaction);
  }

  async run(change: SchemaChange): Promise<void> {
    const { transaction } = this.writer;
    if (change.kind === 'drop') return this.#dropNamed(change);
    const kind = change.kind.slice('create'.length).toLowerCase() as EntryKind;
    const name = this.#nameOf(change);
    if (this.#names(kind).includes(name)) {
      if (change.ifTaken === 'keep') return;
      if (change.ifTaken === 'fail' || kind !== 'function')
        throw new DewberryError('already_exists', `The ${kind} ${name} already exists.`);
    }
    if (kind !== 'dataverse' && kind !== 'index') this.#requireDataverse(dataverseOf(name));
    switch (change.kind) {
      case 'createDataverse':
        if (name === 'dewberry') throw badRequest('The dataverse "dewberry" is reserved.');
        return setEntry(transaction, 'dataverse', name, true);
      case 'createType':
        return setEntry(transaction, 'type', name, this.#resolve(change.type, dataverseOf(name)));
      case 'createDataset':
        return this.#createDataset(name, change);
      case 'createIndex':
        return this.#createIndex(name, change);
      case 'createFunction':
        return setEntry(transaction, 'function', name, {
          params: change.params,
          body: change.body,
          dataverse: dataverseOf(name),
        });
      case 'createFeed': {
        const { adapter } = change;
        checkFeed(adapter);
        const typeName = adapter.options['type-name']?.split('.');
        const type = typeName && this.#objectType({ kind: 'named', name: typeName }, dataverseOf(name));
        return setEntry(transaction, 'feed', name, { adapter, type, datasets: [], isRunning: false });
      }
    }
  }

  #nameOf(change: Exclude<SchemaChange, { kind: 'drop' }>): string {
    if (change.kind === 'createDataverse') return change.name.join('.');
    if (change.kind === 'createIndex')
      return `${fullName(change.dataset, this.dataverse)}.${change.name.join('.')}`;
    if (change.name.some((step) => step === '' || step.includes('.')))
      throw badRequest(`The name ${show(change.name.at(-1))} must not be empty or have a dot in it.`);
    const name = fullName(change.name, this.dataverse);
    return change.kind === 'createFunction' ? functionKey(name, change.params.length) : name;
  }

  #names(kind: EntryKind): string[] {
    const stored = [...this.writer.transaction.datasets.keys()];
    const implied =
      kind === 'dataset'
        ? stored
        : kind === 'dataverse'
          ? [DEFAULT_DATAVERSE, ...stored.map(dataverseOf)]
          : [];
    return [...new Set([...this.#definitions.names(kind), ...implied])];
  }

  #requireDataverse(name: string): void {
    if (!this.#names('dataverse').includes(name)) throw notFound('dataverse', name, this.#names('dataverse'));
  }

  #resolve(type: TypeExpr, dataverse: string): Type {
    if (type.kind === 'collection')
      return { items: this.#resolve(type.items, dataverse), isMultiset: type.isMultiset };
    if (type.kind === 'named') {
      const builtIn = type.name.length === 1 ? type.name[0]! : '';
      return builtIn.toLowerCase() === 'any'
        ? 'any'
        : (primitiveNamed(builtIn) ?? this.#definitions.get('type', fullName(type.name, dataverse)));
    }
    const repeated = type.fields.find(
      ({ name }, i) => type.fields.findIndex((other) => other.name === name) < i,
    );
    if (repeated) throw badRequest(`The field ${show(repeated.name)} is declared twice.`);
    return {
      fields: type.fields.map((field) => ({ ...field, type: this.#resolve(field.type, dataverse) })),
      isOpen: type.isOpen,
    };
  }

  #objectType(written: TypeExpr, dataverse: string): ObjectType {
    const type = this.#resolve(written, dataverse);
    if (!isObjectType(type)) throw badRequest('The type of records must be an object type.');
    return type;
  }

  async #createDataset(
    name: string,
    { primaryKey, isAutogenerated, filterField, adapter, ...change }: CreateDataset,
  ): Promise<void> {
    const type = this.#objectType(change.type, dataverseOf(name));
    const generatedKey = isAutogenerated ? primaryKey[0] : undefined;
    if (generatedKey && (primaryKey.length > 1 || fieldTypeAt(type, generatedKey)?.type !== 'uuid'))
      throw badRequest('An autogenerated key must be one field of type uuid.');
    if (adapter) checkLocal(adapter);
    else await this.writer.create(definitionOf(name, type, primaryKey, filterField));
    setEntry(this.writer.transaction, 'dataset', name, { type, generatedKey, adapter });
  }

  /** The word index serves a full-text index. For the others the engine's own skipping of blocks has to do. */
  async #createIndex(
    name: string,
    { method, fields, ...change }: SchemaChange & { kind: 'createIndex' },
  ): Promise<void> {
    const dataset = fullName(change.dataset, this.dataverse);
    if (!this.#names('dataset').includes(dataset)) throw notFound('dataset', dataset, this.#names('dataset'));
    const textField = TEXT_INDEXES.includes(method) ? fields[0] : undefined;
    setEntry(this.writer.transaction, 'index', name, { dataset, textField });
    if (textField) await this.#searchByWord(dataset, textField, true);
  }

  /** A registration says by itself which fields are Text. */
  async #searchByWord(dataset: string, path: Name, isText: boolean): Promise<void> {
    const { transaction, catalog } = this.writer;
    const definition = transaction.datasets.get(dataset);
    const index = definition && !catalog.has(dataset) ? indexOfPath(definition.fields, path) : -1;
    const field = definition?.fields[index];
    if (field?.type === 'string' && !field.isBag)
      await transaction.reindex({
        ...definition!,
        fields: definition!.fields.with(index, { ...field, isText }),
      });
  }

  async #dropNamed({ what, name: written, arity, ifExists }: SchemaChange & { kind: 'drop' }): Promise<void> {
    const full =
      what === 'index'
        ? `${fullName(written.slice(0, -1), this.dataverse)}.${written.at(-1)}`
        : fullName(written, this.dataverse);
    const name =
      what === 'dataverse' ? written.join('.') : what === 'function' ? functionKey(full, arity ?? 0) : full;
    if (name === DEFAULT_DATAVERSE && what === 'dataverse')
      throw badRequest('The default dataverse cannot be dropped.');
    if (this.#names(what).includes(name)) await this.#drop(what, name);
    else if (!ifExists) throw notFound(what, name, this.#names(what));
  }

  async #drop(kind: EntryKind, name: string): Promise<void> {
    const { writer } = this;
    const definitions = this.#definitions;
    if (kind === 'dataverse') {
      for (const part of CONTENTS)
        for (const member of this.#names(part))
          if (dataverseOf(member) === name) await this.#drop(part, member);
    } else if (kind === 'dataset') {
      const feed = definitions
        .names('feed')
        .find((other) => definitions.get('feed', other).datasets.includes(name));
      if (feed !== undefined)
        throw badRequest(`The feed ${feed} is connected to ${name}. Disconnect it first.`);
      for (const index of definitions.names('index'))
        if (definitions.get('index', index).dataset === name)
          setEntry(writer.transaction, 'index', index, undefined);
      if (writer.transaction.datasets.has(name)) await writer.drop(name);
    } else if (kind === 'index') {
      const { dataset, textField } = definitions.get('index', name);
      if (textField) await this.#searchByWord(dataset, textField, false);
    }
    setEntry(writer.transaction, kind, name, undefined);
  }
}
