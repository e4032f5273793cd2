//! What must hold for a reading, whatever bytes it came from.

mod wire;

use meterbridge_protocol::reading::{Reading, Value};
pub use wire::check_master;

/// Keys are safe in a topic, units are the keys' own, and the JSON reads back unchanged.
pub fn check_reading(reading: &Reading) {
    for (key, measurement) in &reading.values {
        assert!(key.as_str().bytes().all(|c| matches!(c, b'a'..=b'z' | b'0'..=b'9' | b'_')), "{key}");
        if let Some(unit) = key.fixed_unit() {
            // A correction may have made it the reactive or apparent one.
            let corrected = measurement.unit.as_ref().and_then(|own| own.counterpart(&unit));
            assert_eq!(corrected.or(measurement.unit.clone()), Some(unit), "{key}");
            assert!(matches!(measurement.value, Value::Number(_) | Value::Null), "{key}");
        }
    }
    let json = serde_json::to_string(reading).unwrap();
    let back: Reading = serde_json::from_str(&json).unwrap();
    assert_eq!(serde_json::to_string(&back).unwrap(), json);
}
