//! The entities of a device. A template that gives `None` makes its entity unknown, which is safe
//! for the statistics. Templates are most of a message, so they have no spare spaces.

use meterbridge_protocol::reading::{Alarm, Unit};
use serde_json::{Value, json};

use super::classes::{self, Role};
use super::escape::{id_part, literal};
use super::sensors::{Sensor, USUAL_DECIMALS};
use super::{Device, Envelope};
use crate::bus::Action;

/// Home Assistant refuses a longer state.
const MAX_STATE: usize = 255;

pub(super) struct Component {
    pub(super) id: String,
    pub(super) platform: &'static str,
    pub(super) options: Vec<(&'static str, Value)>,
}

/// Those that matter most come first.
pub(super) fn of(device: &Device, envelope: Envelope) -> Vec<Component> {
    let values = |roles: &'static [Role]| {
        let sensors = device.sensors.iter().filter(|sensor| roles.contains(&sensor.role()));
        sensors.map(move |sensor| value(sensor, device, envelope))
    };
    let mut components: Vec<_> = values(&[Role::Total]).collect();
    if device.valve {
        components.extend([valve(device, envelope), valve_command(envelope)]);
    }
    components.extend(values(&[Role::Measurement]));
    components.extend(device.alarms.iter().map(alarm));
    components.extend(device.controllable.then(|| read_button(envelope)));
    components.push(last_reading());
    components.extend(values(&[Role::Stored, Role::Diagnostic]));
    components
}

/// `flow_temperature` as `Flow temperature`.
pub(super) fn title(name: &str) -> String {
    let mut characters = name.chars().map(|character| if character == '_' { ' ' } else { character });
    characters.next().into_iter().flat_map(char::to_uppercase).chain(characters).collect()
}

fn value(sensor: &Sensor, device: &Device, Envelope { meter, topics, .. }: Envelope) -> Component {
    let role = sensor.role();
    let mut id = format!("value_{}", id_part(sensor.key.as_str()));
    let mut name = sensor.label.clone().unwrap_or_else(|| title(sensor.key.as_str()));
    if let Some(meter_id) = &sensor.counted_by {
        id = format!("{id}--{}", id_part(meter_id));
        if sensor.retired {
            name = format!("{name} (meter {meter_id})");
        }
    }
    let class = role.device_class(sensor.meaning(), sensor.unit.as_ref(), device.nameplate.medium.as_deref());
    let enabled = matches!(role, Role::Total | Role::Measurement);
    // Home Assistant heeds a new precision only when it starts, so a guess is better than none. With
    // one it refuses any state but a number.
    let decimals = match role {
        Role::Total | Role::Measurement => sensor.decimals.or(Some(USUAL_DECIMALS)),
        Role::Stored | Role::Diagnostic => sensor.decimals.filter(|_| sensor.unit.is_some()),
    };
    let mut options = vec![
        ("name", name.into()),
        ("val_tpl", value_template(sensor, class).into()),
        ("unit_of_meas", json!(sensor.unit.as_ref().map(Unit::as_str))),
        ("dev_cla", json!(class)),
        ("stat_cla", json!(role.state_class())),
        ("sug_dsp_prc", json!(decimals)),
        ("ent_cat", json!((role == Role::Diagnostic).then_some("diagnostic"))),
        ("en", json!((!enabled).then_some(false))),
    ];
    if role == Role::Total && !sensor.retired {
        let own = format!("{{'meter_reading':{},'meter_id':value_json.id}}", own_figure(sensor));
        options.extend(attributes(topics.state(meter), &own));
    }
    Component { id, platform: "sensor", options }
}

/// A total follows `continuous`. Without that it checks the meter's number itself, so that neither the
/// order of messages nor a lost state folder can give it another meter's figure.
fn value_template(sensor: &Sensor, class: Option<&str>) -> String {
    let own = own_figure(sensor);
    let number = |figure| format!("{{%set v={figure}%}}{{{{v if v is number else None}}}}");
    match (sensor.role(), &sensor.unit) {
        _ if sensor.retired => "{{None}}".into(),
        (Role::Total, _) => number(format!(
            "value_json.get('continuous',{{}}).get({},{own} if value_json.id=={} else None)",
            literal(sensor.key.as_str()),
            sensor.matched_by.as_deref().or(sensor.counted_by.as_deref()).map_or("None".into(), literal)
        )),
        // A quantity that has a class is a number or null.
        _ if class.is_some() => format!("{{{{{own}}}}}"),
        (Role::Measurement, _) | (_, Some(_)) => number(own),
        (_, None) => format!("{{{{({own}|string)[:{MAX_STATE}]}}}}"),
    }
}

/// `value_json.values` would be the method of Python's dictionaries.
fn own_figure(sensor: &Sensor) -> String {
    format!("value_json['values'].get({})", literal(sensor.key.as_str()))
}

fn attributes(topic: String, dictionary: &str) -> [(&'static str, Value); 2] {
    [("json_attr_t", topic.into()), ("json_attr_tpl", format!("{{{{({dictionary})|tojson}}}}").into())]
}

/// For what is of use just when the meter is offline.
fn available_with_gateway(envelope: Envelope) -> (&'static str, Value) {
    ("avty", json!([{"t": envelope.topics.status()}]))
}

/// A fault shows as unknown here, and in the alarm `valve_fault`.
fn valve(device: &Device, Envelope { meter, topics, .. }: Envelope) -> Component {
    let mut options = vec![
        ("name", "Valve".into()),
        ("stat_t", topics.valve(meter).into()),
        ("val_tpl", "{{None if value_json.state=='fault' else value_json.state}}".into()),
        ("dev_cla", classes::supply(device.nameplate.medium.as_deref()).unwrap_or("water").into()),
    ];
    if device.controllable {
        options.extend([
            ("cmd_t", topics.command(meter).into()),
            ("pl_open", command(Action::OpenValve)),
            ("pl_cls", command(Action::CloseValve)),
        ]);
    }
    Component { id: "valve".into(), platform: "valve", options }
}

fn valve_command(envelope: Envelope) -> Component {
    let topic = envelope.topics.valve(envelope.meter);
    let mut options = vec![
        ("name", "Valve command".into()),
        ("stat_t", topic.clone().into()),
        ("val_tpl", "{{value_json.outcome}}".into()),
        ("dev_cla", "enum".into()),
        ("ops", json!(["running", "done", "refused", "failed"])),
        available_with_gateway(envelope),
    ];
    options.extend(attributes(topic, "{'action':value_json.action,'error':value_json.error}"));
    Component { id: "valve_command".into(), platform: "sensor", options }
}

fn alarm(alarm: &Alarm) -> Component {
    let template = format!("{{{{'ON' if {} in value_json.alarms else 'OFF'}}}}", literal(alarm.as_str()));
    let options = vec![
        ("name", title(alarm.as_str()).into()),
        ("val_tpl", template.into()),
        ("dev_cla", if *alarm == Alarm::BATTERY_LOW { "battery" } else { "problem" }.into()),
    ];
    Component { id: format!("alarm_{}", id_part(alarm.as_str())), platform: "binary_sensor", options }
}

fn last_reading() -> Component {
    let options = vec![
        ("name", "Last reading".into()),
        ("val_tpl", "{{value_json.time}}".into()),
        ("dev_cla", "timestamp".into()),
        ("ent_cat", "diagnostic".into()),
        ("en", false.into()),
    ];
    Component { id: "last_reading".into(), platform: "sensor", options }
}

fn read_button(envelope: Envelope) -> Component {
    let options = vec![
        ("name", "Read now".into()),
        ("cmd_t", envelope.topics.command(envelope.meter).into()),
        ("pl_prs", command(Action::Read)),
        available_with_gateway(envelope),
    ];
    Component { id: "read".into(), platform: "button", options }
}

fn command(action: Action) -> Value {
    json!({"action": action}).to_string().into()
}
