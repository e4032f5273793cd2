//! A profile's `match`, and its `example`.

use meterbridge_protocol::hex;
use meterbridge_protocol::reading::{Decimal, Key, Protocol, Value};

use super::checker::{Checker, place};
use crate::file::{Entry, ExampleKeys, Field, MatchKeys, Section, Several};
use crate::{Fit, Profile};

impl Checker {
    pub(super) fn fit(&mut self, entry: &Entry<Section<MatchKeys>>, protocol: Option<Protocol>) -> Fit {
        let keys = self.open_at(entry.at, &entry.value);
        if protocol == Some(Protocol::Cjt188) {
            let reason = "is for M-Bus meters, as a CJ/T 188 reply has none: match on `address_prefix`";
            self.reject(&keys.manufacturer, reason);
            self.reject(&keys.version, reason);
        }
        let errors = self.errors.len();
        let fit = Fit {
            manufacturers: self.several(&keys.manufacturer),
            versions: self.several(&keys.version),
            media: self.several(&keys.medium),
            address_prefix: self.get(&keys.address_prefix).map(|prefix| prefix.to_ascii_uppercase()),
            has: self.several_keys(&keys.has, protocol),
            lacks: self.several_keys(&keys.lacks, protocol),
        };
        if fit == Fit::default() && errors == self.errors.len() {
            self.missing(entry.at, "this `match` would fit every meter: name a `manufacturer`, or remove it");
        }
        fit
    }

    fn several_keys(&mut self, field: &Field<Several<String>>, protocol: Option<Protocol>) -> Vec<Key> {
        let Some(entry) = field else { return Vec::new() };
        self.several(field).iter().filter_map(|name| self.key(entry.at, name, protocol)).collect()
    }

    /// A difference is only a warning: it may come with an upgrade, which must not stop the daemon.
    pub(super) fn check_example(&mut self, entry: &Entry<Section<ExampleKeys>>, profile: &Profile) {
        let keys = self.open_at(entry.at, &entry.value);
        let expected = self.section(&keys.values).map_or(&[][..], |named| &named.0);
        let Some(frame) = self.require(&keys.frame, entry.at, "this example needs a `frame`") else { return };
        let at = place(&keys.frame, entry.at);
        let decoded = hex::parse(&frame).map_err(|error| error.to_string()).and_then(|bytes| {
            let explanation = profile.explain(&bytes).into_iter().next();
            let (fault, reading) = explanation.map_or((None, None), |it| (it.fault, it.reading));
            fault.map_or_else(|| reading.ok_or_else(|| "it holds no reply".to_owned()), Err)
        });
        let reading = match decoded {
            Ok(reading) => reading,
            Err(fault) => return self.warn(at, format_args!("the example gives no values: {fault}")),
        };
        if profile.fit.is_some() && !profile.fits(&reading) {
            self.warn(at, "the example does not fit the profile's `match`");
        }
        let reading = profile.adjust(reading);
        for Entry { key, at, value } in expected {
            let wanted = value.text.as_deref().unwrap_or("null");
            let is_wanted = |value: &Value| match value.as_number() {
                Some(number) => wanted.parse::<Decimal>() == Ok(number),
                None => value.to_string() == wanted,
            };
            match reading.values.get(key.as_ref()).map(|measurement| &measurement.value) {
                Some(value) if is_wanted(value) => {}
                Some(value) => {
                    self.warn(*at, format_args!("the example gives {value} for `{key}`, not {wanted}"))
                }
                None => self.warn(*at, format_args!("the example gives no `{key}`")),
            }
        }
    }
}
