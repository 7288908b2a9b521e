import { z } from 'zod';
import { didYouMean, mapAt } from '../base/errors.js';
import { show } from '../base/json.js';
import { parseTime } from '../base/time.js';
import type { DatasetDefinition, DeclaredField, ValueType } from '../engines/engine.js';
import { badRequest } from './check.js';

export const SCALAR_TYPES = ['Number', 'Time', 'String', 'Text', 'Boolean', 'Point'] as const;
export type ScalarType = (typeof SCALAR_TYPES)[number];

const anyName = z
  .string()
  .min(1)
  .refine((name) => name.isWellFormed(), 'A name must be Unicode text.');
const datasetName = anyName.regex(
  /^[^.]+(\.[^.]+)*$/,
  'A name must not start or end with a dot, or have two in a row.',
);

const common = { name: anyName, isOptional: z.boolean().optional() };

const field = z.discriminatedUnion('datatype', [
  z.strictObject({
    ...common,
    datatype: z.enum(SCALAR_TYPES),
    holdsShapes: z
      .boolean()
      .optional()
      .describe('For rectangles and the like, which no datatype fits. The field can only be selected.'),
  }),
  z.strictObject({ ...common, datatype: z.literal('Bag'), innerType: z.enum(SCALAR_TYPES) }),
  z.strictObject({
    ...common,
    datatype: z.literal('Hierarchy'),
    innerType: z.enum(SCALAR_TYPES),
    levels: z.array(z.strictObject({ level: z.string(), field: anyName })).min(1),
  }),
]);

export const datasetSchema = z.strictObject({
  typeName: z.string().optional(),
  dimension: z.array(field),
  measurement: z.array(field),
  primaryKey: z.array(z.string()).describe('Empty for an append-only dataset.'),
  timeField: z.string().optional().describe('Absent for a lookup dataset.'),
});

export const registrationSchema = z
  .strictObject({ dataset: datasetName, schema: datasetSchema })
  .meta({ title: 'Dewberry registration' });

export const deregistrationSchema = z.strictObject({ dataset: z.string() });

const instant = z.string().transform((text, context) => {
  const time = parseTime(text);
  if (time === undefined) context.addIssue(`${show(text)} is not an ISO 8601 time.`);
  return time ?? z.NEVER;
});

export const refreshSchema = z.strictObject({ start: instant.optional(), end: instant.optional() });

export type RefreshRange = z.input<typeof refreshSchema>;
export type FieldSchema = z.infer<typeof field>;
export type Schema = z.infer<typeof datasetSchema>;
export type Registration = z.infer<typeof registrationSchema>;

/** A registration that has been checked, with what follows from it. */
export interface Dataset {
  readonly name: string;
  readonly schema: Schema;
  /** The registered fields, and any level of a Hierarchy that is not registered by itself. */
  readonly fields: readonly FieldSchema[];
  readonly definition: DatasetDefinition;
}

export const VALUE_TYPES: Record<ScalarType, ValueType> = {
  Number: 'number',
  Time: 'datetime',
  String: 'string',
  Text: 'string',
  Boolean: 'boolean',
  Point: 'point',
};

// Engines look into an object only if it has a column, so one with nothing but shapes gets this empty one.
const PLACEHOLDER = '$dewberry.placeholder';

export const holdsShapes = (field: FieldSchema): boolean =>
  'holdsShapes' in field && field.holdsShapes === true;

export function datasetOf({ dataset: name, schema }: Registration): Dataset {
  if (name.startsWith('dewberry.'))
    throw badRequest('Names that start with "dewberry." are reserved.', 'dataset');
  const fields = allFields(schema);
  const valued = fields.filter((field) => field.datatype !== 'Hierarchy');
  // Shapes have no column, and are kept with the fields that the schema does not name.
  const stored = valued.filter((field) => !holdsShapes(field));
  const names = new Set(valued.map((field) => field.name));
  const indexOf = (fieldName: string, role: string, types: readonly string[], path?: string): number => {
    const index = stored.findIndex((field) => field.name === fieldName);
    if (index < 0) {
      const hint = didYouMean(
        fieldName,
        stored.map((field) => field.name),
      );
      throw badRequest(`The ${role} ${show(fieldName)} is not a field of the schema.${hint}`, path);
    }
    const { datatype } = stored[index]!;
    if (!types.includes(datatype))
      throw badRequest(`The ${role} ${show(fieldName)} cannot be a ${datatype}.`, path);
    return index;
  };
  const columns = stored.map((field): DeclaredField => ({
    path: pathOf(field.name, names),
    type: VALUE_TYPES[field.datatype === 'Bag' ? field.innerType : field.datatype],
    isBag: field.datatype === 'Bag',
    isText: field.datatype === 'Text',
  }));
  for (const field of valued.filter(holdsShapes)) {
    const parent = pathOf(field.name, names).slice(0, -1);
    if (parent.length > 0 && !columns.some(({ path }) => parent.every((step, i) => path[i] === step)))
      columns.push({ path: [...parent, PLACEHOLDER], type: 'boolean', isBag: false, isText: false });
  }
  const definition: DatasetDefinition = {
    name,
    fields: columns,
    primaryKey: mapAt('schema.primaryKey', schema.primaryKey, (key) =>
      indexOf(key, 'primary key', ['Number', 'Time', 'String', 'Text', 'Boolean']),
    ),
    ...(schema.timeField !== undefined && {
      timeField: indexOf(schema.timeField, 'time field', ['Time'], 'schema.timeField'),
    }),
  };
  return { name, schema, fields, definition };
}

export function schemaOf({ fields, primaryKey, timeField }: DatasetDefinition): Schema {
  const schemas = fields.map(({ path, type, isBag, isText }): FieldSchema => {
    const name = path.join('.');
    const datatype = isText
      ? 'Text'
      : SCALAR_TYPES.find((scalar) => scalar !== 'Text' && VALUE_TYPES[scalar] === type)!;
    return isBag ? { name, datatype: 'Bag', innerType: datatype } : { name, datatype };
  });
  const isMeasured = ({ datatype }: FieldSchema, i: number): boolean =>
    (datatype === 'Number' || datatype === 'Text') && !primaryKey.includes(i);
  return {
    dimension: schemas.filter((field, i) => !isMeasured(field, i)),
    measurement: schemas.filter(isMeasured),
    primaryKey: primaryKey.map((i) => schemas[i]!.name),
    ...(timeField !== undefined && { timeField: schemas[timeField]!.name }),
  };
}

/** Dots make a path, unless they are punctuation ("No.", "Avg. price") or the path would lead through another field. */
function pathOf(name: string, names: ReadonlySet<string>): string[] {
  const steps = name.split('.');
  const isPath = steps.every(
    (step, i) => /^\S/.test(step) && (i === 0 || !names.has(steps.slice(0, i).join('.'))),
  );
  return isPath ? steps : [name];
}

export function pathIn({ definition, fields }: Dataset, name: string): readonly string[] {
  const column = definition.fields.find(({ path }) => path.join('.') === name);
  if (column) return column.path;
  const valued = fields.filter(({ datatype }) => datatype !== 'Hierarchy');
  return pathOf(name, new Set(valued.map((field) => field.name)));
}

function allFields(schema: Schema): FieldSchema[] {
  const fields = new Map<string, FieldSchema>();
  for (const section of ['dimension', 'measurement'] as const) {
    mapAt(`schema.${section}`, schema[section], (field) => {
      if (fields.has(field.name))
        throw badRequest(`The field ${show(field.name)} is declared twice.`, 'name');
      fields.set(field.name, field);
    });
  }
  for (const hierarchy of [...fields.values()].filter((field) => field.datatype === 'Hierarchy')) {
    for (const { field: name } of hierarchy.levels) {
      const { datatype } =
        fields.get(name) ?? fields.set(name, { name, datatype: hierarchy.innerType }).get(name)!;
      if (datatype === 'Bag' || datatype === 'Hierarchy') {
        throw badRequest(
          `The level ${show(name)} of ${show(hierarchy.name)} cannot be a ${datatype}.`,
          'schema',
        );
      }
    }
  }
  return [...fields.values()];
}
