//! The bare field names of CJ/T 188 drivers, under the identifiers of the past that a meter reads.

use meterbridge_protocol::cjt188::Settings;
use meterbridge_protocol::reading::Key;

/// One of the keys that an entry under `values` adjusts.
pub(super) struct Meant {
    pub(super) key: Key,
    /// What follows the name that `as` gives, such as `_month2`, where the entry has several keys.
    pub(super) ending: String,
}

/// The keys that `name` stands for. `own` is its key in a current reading, and a key that
/// `is_taken` by an entry beside it stays that entry's.
pub(super) fn meant(
    name: &str,
    own: Key,
    is_taken: impl Fn(&Key) -> bool,
    settings: &Settings,
) -> Vec<Meant> {
    let mut past: Vec<_> =
        settings.read.iter().filter_map(|identifier| identifier.key_of_field(name)).collect();
    past.retain(|key| !is_taken(key));
    let past: indexmap::IndexSet<_> = past.into_iter().collect();
    // Freezes are a water or gas meter's, whose current reading has only totals.
    let is_heat = settings.meter_type.is_some_and(|meter_type| meter_type.0 >> 4 == 2);
    let is_current = name != "freeze_datetime"
        && (is_heat || !["flow_rate", "temperature", "pressure"].contains(&name))
        && settings.read.iter().any(|identifier| !(0xD100..=0xD4FF).contains(&identifier.0));
    let own = (past.is_empty() || is_current && !is_taken(&own)).then_some(own);
    let is_alone = own.is_none() && past.len() == 1;
    let past = past.into_iter().map(|key| {
        let word = key.as_str().rsplit('_').next().filter(|_| !is_alone);
        Meant { ending: word.map(|word| format!("_{word}")).unwrap_or_default(), key }
    });
    own.map(|key| Meant { key, ending: String::new() }).into_iter().chain(past).collect()
}
