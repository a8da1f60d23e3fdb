import { ServerError } from '../../base/errors.js';
import { describeValue } from '../../bson/describe.js';
import { BsonDocument } from '../../bson/document.js';
import { type Field, field } from '../../bson/shape.js';
import { documentFromEntries } from '../../bson/writer.js';
import { type ClusterCatalog, type RecordSource, requireSharded } from '../catalog/cluster-catalog.js';
import { records } from '../catalog/records.js';

const { optional, withDefault, shaped } = field;
const chunkMegabytesDefault = 64;

/** `HH:MM`, as minutes since midnight. */
const timeOfDay: Field<number> = {
  read(value, path) {
    const [, hours, minutes] = /^([01]?\d|2[0-3]):([0-5]\d)$/.exec(field.string.read(value, path)) ?? [];
    if (minutes === undefined) throw new ServerError('BadValue', `${path} must be a time of day, as HH:MM`);
    return Number(hours) * 60 + Number(minutes);
  },
};

const _id = optional(field.string);

/** The documents of `config.settings`, by `_id`. */
const settings = {
  chunksize: shaped({ _id, value: withDefault(field.integer(1, 1024), chunkMegabytesDefault) }),
  autosplit: shaped({ _id, enabled: withDefault(field.flag, true) }),
  balancer: shaped({
    _id,
    stopped: optional(field.flag),
    mode: optional(field.oneOf('full', 'off')),
    activeWindow: optional(shaped({ start: timeOfDay, stop: timeOfDay })),
  }),
};

type SettingName = keyof typeof settings;
type Setting<Name extends SettingName> = ReturnType<(typeof settings)[Name]['read']>;

export async function settingOf<Name extends SettingName>(
  source: RecordSource,
  name: Name,
): Promise<Setting<Name>> {
  return settings[name].read(
    (await source.get(records.settings, name)) ?? BsonDocument.empty,
    name,
  ) as Setting<Name>;
}

export async function chunkBytesOf(source: RecordSource): Promise<number> {
  return (await settingOf(source, 'chunksize')).value * 1024 * 1024;
}

/** Refuses a setting that nothing obeys. */
export function checkSetting(document: BsonDocument): void {
  const name = document.get('_id');
  if (typeof name !== 'string' || !Object.hasOwn(settings, name)) {
    const message = `config.settings has no setting ${describeValue(name)}. It takes ${Object.keys(settings).join(', ')}.`;
    throw new ServerError('BadValue', message);
  }
  settings[name as SettingName].read(document, name);
}

export function isStopped({ stopped, mode }: Setting<'balancer'>): boolean {
  return stopped ?? mode === 'off';
}

/** The window is in local time, and may span midnight. */
export function allowsBalancing(setting: Setting<'balancer'>, now: Date): boolean {
  if (isStopped(setting) || !setting.activeWindow) return !isStopped(setting);
  const { start, stop } = setting.activeWindow;
  const minute = now.getHours() * 60 + now.getMinutes();
  return start <= stop ? start <= minute && minute < stop : start <= minute || minute < stop;
}

export function setBalancerStopped(catalog: ClusterCatalog, stopped: boolean): Promise<void> {
  return catalog.edit(async (edit) => {
    const kept = (await edit.get(records.settings, 'balancer'))?.get('activeWindow');
    const fields = { _id: 'balancer', mode: stopped ? 'off' : 'full', stopped, activeWindow: kept };
    edit.put(records.settings, 'balancer', documentFromEntries(Object.entries(fields)));
  });
}

/** Keeps the balancer away from one collection, or lets it back. */
export function setNoBalance(catalog: ClusterCatalog, name: string, noBalance: boolean): Promise<void> {
  return catalog.edit(async (edit) => {
    edit.put(records.collections, name, { ...(await requireSharded(edit, name)), noBalance });
  });
}
