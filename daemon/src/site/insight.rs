//! What a meter's readings say about its settings: which model it is, and what its owner should change.

use std::fmt;
use std::sync::Arc;

use meterbridge_config::{Meter, Profile, Profiles};
use meterbridge_protocol::reading::{Doubt, Key, Protocol, Reading, Value};

/// The keys under which a meter gives what it is there for, likeliest first.
pub(crate) const MAIN_TOTALS: [&str; 6] =
    ["energy", "energy_forward", "cooling_energy", "volume", "volume_forward", "mass"];

/// The last words of the media that are consumed, and whose meters must therefore have a total.
const SUPPLIES: [&str; 8] = ["electricity", "water", "gas", "heat", "cooling", "steam", "oil", "air"];

#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Insight {
    pub(crate) model: Option<Arc<str>>,
    pub(crate) hints: Box<[Hint]>,
}

/// Something to know or to change about a meter that answers.
#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Hint {
    ProfileFits(String),
    OtherMaker(String),
    NoValues,
    NoTotal,
    /// The keys, as a list for people.
    LackingKeys(String),
    Doubt(Doubt),
}

impl Insight {
    /// Gives the reading as it is published, too.
    pub(crate) fn of(meter: &Meter, decoded: Reading, profiles: &Profiles) -> (Self, Reading) {
        let named = meter.profile.as_deref().and_then(|name| profiles.find(name));
        let foreign = named.filter(|profile| profile.is_for_another_maker(&decoded));
        let own = named.filter(|_| foreign.is_none());
        let fitting = own.is_none().then(|| profiles.recognise(&decoded)).flatten();
        // Only an M-Bus header names the maker. Any other fit is a guess.
        let known = own.or(fitting.filter(|_| decoded.protocol == Protocol::MBus));
        let model = told_model(&decoded).or_else(|| known?.model.clone());

        let is_declined = meter.profile.as_deref() == Some(Profile::NONE);
        let mut hints: Vec<_> =
            foreign.map(|profile| Hint::OtherMaker(profile.name.clone())).into_iter().collect();
        hints.extend(fitting.filter(|_| !is_declined).map(|profile| Hint::ProfileFits(profile.name.clone())));
        let lacking: Vec<_> = meter.lacking_keys(&decoded).iter().map(|key| format!("`{key}`")).collect();
        let (is_empty, sends_total) = (is_empty(&decoded), decoded.values.keys().any(is_main_total));
        let published = meter.adjust(decoded);
        let has_total = sends_total
            || published.values.keys().any(|key| is_main_total(key) || is_main_total(&meter.source_key(key)));
        hints.extend(match published.doubt {
            Some(doubt) => Some(Hint::Doubt(doubt)),
            None if is_empty => Some(Hint::NoValues),
            None => (!has_total && is_supply(&published)).then_some(Hint::NoTotal),
        });
        hints.extend((!lacking.is_empty()).then(|| Hint::LackingKeys(lacking.join(", "))));
        (Self { model, hints: hints.into() }, published)
    }
}

/// Most meters send a bare number here, which names nothing to a person.
fn told_model(reading: &Reading) -> Option<Arc<str>> {
    match &reading.values.get("model_version")?.value {
        Value::Text(text) if !text.chars().all(|c| c.is_ascii_hexdigit()) => Some(text.as_str().into()),
        _ => None,
    }
}

fn is_main_total(key: &Key) -> bool {
    MAIN_TOTALS.contains(&key.as_str())
}

fn is_empty(reading: &Reading) -> bool {
    let is_opaque = |key: &Key| matches!(key.stem(), Some("manufacturer_data" | "undecoded"));
    reading.values.iter().all(|(key, measurement)| measurement.value == Value::Null || is_opaque(key))
}

fn is_supply(reading: &Reading) -> bool {
    reading
        .medium
        .as_ref()
        .and_then(|medium| medium.rsplit('_').next())
        .is_some_and(|word| SUPPLIES.contains(&word))
}

impl Hint {
    /// The word by which a program, or the page in another language, tells the hints apart.
    pub(crate) fn kind(&self) -> &'static str {
        match self {
            Self::ProfileFits(_) => "profile_fits",
            Self::OtherMaker(_) => "other_maker",
            Self::NoValues => "no_values",
            Self::NoTotal => "no_total",
            Self::LackingKeys(_) => "lacking_keys",
            Self::Doubt(Doubt::ByteOrder) => "byte_order",
            Self::Doubt(_) => "layout",
        }
    }

    /// The profile or the keys that it is about.
    pub(crate) fn subject(&self) -> Option<&str> {
        match self {
            Self::ProfileFits(subject) | Self::OtherMaker(subject) | Self::LackingKeys(subject) => {
                Some(subject)
            }
            _ => None,
        }
    }
}

impl fmt::Display for Hint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::ProfileFits(name) => write!(
                f,
                "a profile fits this meter: add `profile: {name}` for plain keys and named alarms, or \
                 `profile: none` to keep its keys without this hint"
            ),
            Self::OtherMaker(name) => write!(
                f,
                "the profile {name} is for another maker's meters, so it may name this one's values wrongly; \
                 check `profile`"
            ),
            Self::NoValues => f.write_str(
                "the meter answers but gives no values; see in its manual whether it needs an \
                 `application_reset` or a `request`, or has to be set to send standard records",
            ),
            Self::NoTotal => f.write_str(
                "the meter gives no total under `energy` or `volume`; name a profile that fits it, or give \
                 the right value that key with `as` or `sum` under `values`",
            ),
            Self::LackingKeys(keys) => {
                write!(
                    f,
                    "`values` names {keys}, which the meter does not have; `meterbridge read` shows its keys"
                )
            }
            Self::Doubt(doubt) => doubt.fmt(f),
        }
    }
}
