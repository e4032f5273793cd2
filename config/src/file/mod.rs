//! The file as it is written: every key, with its kind of value and its description.

mod meter;
mod node;
mod outputs;
mod profile;
mod setting;

use std::path::PathBuf;

use jiff::tz::{self, TimeZone};
pub(crate) use meter::{
    AlarmKeys, BitsKeys, BusKeys, Codes, MeterKeys, ModelKeys, PollingKeys, ValueKeys, ValveKeys,
};
pub(crate) use node::{Entry, Field, Keys, List, Named, Scalar, Section, Several};
use node::{Node, keys};
pub(crate) use outputs::{
    HttpKeys, ModbusKeys, MqttKeys, PasswordKeys, RegisterKeys, RetentionKeys, StoreKeys,
};
pub(crate) use profile::{ExampleKeys, FieldFormat, FieldKeys, MatchKeys, NameKeys, ProfileKeys};
use serde_json::json;
pub(crate) use setting::Setting;

use crate::error::BadValue;
use crate::suggest;

/// A key at the top that starts with this is the user's own, as a home for anchors.
pub(crate) const OWN_KEY_PREFIX: &str = "x-";

keys! {
    struct FileKeys {
        /// The folder of the store.
        state_dir: Scalar<PathBuf>,
        /// The zone of schedules, periods and meter clocks, such as `Asia/Shanghai`. Default: the system's.
        timezone: Scalar<TimeZone>,
        /// How much the store keeps.
        store: Section<StoreKeys>,
        /// The MQTT output. Default: off.
        mqtt: Section<MqttKeys>,
        /// The Modbus-TCP server. Default: off.
        modbus: Section<ModbusKeys>,
        /// The web page and HTTP API. Default: off.
        http: Section<HttpKeys>,
        /// Your own profiles, by name.
        profiles: Section<Named<Section<ProfileKeys>>>,
        /// The buses, each with its meters.
        buses: List<Section<BusKeys>>,
    }
}

impl Setting for TimeZone {
    type Value = Self;

    fn parse(text: &str) -> Result<Self, BadValue> {
        Self::get(text).map_err(|_| {
            let meant = suggest::closest(text, tz::db().available().map(|name| name.to_string()));
            let fix = match meant {
                Some(meant) => format!("did you mean `{meant}`?"),
                None => "use a name from `timedatectl list-timezones`, such as Asia/Shanghai".to_owned(),
            };
            BadValue(format!("{text:?} is not a time zone on this machine: {fix}"))
        })
    }
}

/// The JSON Schema of the configuration file, for editors.
pub fn schema() -> serde_json::Value {
    let mut schema = FileKeys::schema();
    schema.insert("$schema".to_owned(), json!("http://json-schema.org/draft-07/schema#"));
    schema.insert("title".to_owned(), json!("meterbridge configuration"));
    schema.insert("patternProperties".to_owned(), json!({format!("^{OWN_KEY_PREFIX}"): true}));
    schema.into()
}
