//! The names of values, and what a name alone tells.

use super::Unit;
use super::name::name_type;
use super::quantity::{self, Kind, Quantity};

name_type! {
    /// The name of a value, such as `volume_tariff1_storage1`. It is safe as one level of a topic.
    Key
}

/// With a number, each of these marks a value of the past.
const HISTORY: &[&str] = &["storage", "month", "freeze", "snapshot"];

/// Words that narrow a quantity down. A total with them is still a total.
const PARTS: &[&str] = &[
    "forward",
    "backward",
    "absolute",
    "uncorrected",
    "base",
    "l1",
    "l2",
    "l3",
    "neutral",
    "q1",
    "q2",
    "q3",
    "q4",
];

/// Words that keep a quantity's unit, but not its counting.
const VIEWS: &[&str] =
    &["min", "max", "error", "average", "net", "future", "offset", "lower", "upper", "limit", PARTIAL];

/// Marks a counter that can be reset.
const PARTIAL: &str = "partial";

/// The field names of CJ/T 188 drivers: the name, its quantity, and the history that it implies.
pub(crate) const ALIASES: &[(&str, &Quantity, &str)] = &[
    ("current_flow", quantity::VOLUME, ""),
    ("cumulative_flow", quantity::VOLUME, ""),
    ("settlement_flow", quantity::VOLUME, "_storage1"),
    ("current_heat", quantity::ENERGY, ""),
    ("settlement_heat", quantity::ENERGY, "_storage1"),
    ("current_cooling", quantity::COOLING_ENERGY, ""),
    ("settlement_cooling", quantity::COOLING_ENERGY, "_storage1"),
    ("heat_power", quantity::POWER, ""),
    ("flow_rate", quantity::VOLUME_FLOW, ""),
    ("temperature", quantity::FLOW_TEMPERATURE, ""),
    ("supply_temp", quantity::FLOW_TEMPERATURE, ""),
    ("return_temp", quantity::RETURN_TEMPERATURE, ""),
    ("supply_pressure", quantity::FLOW_PRESSURE, ""),
    ("working_hours", quantity::OPERATING_TIME, ""),
    ("datetime", quantity::DATE_TIME, ""),
    ("freeze_datetime", quantity::DATE_TIME, "_freeze1"),
    ("status", quantity::STATUS_WORD, ""),
    ("price_1", quantity::TIER1_PRICE, ""),
    ("price_2", quantity::TIER2_PRICE, ""),
    ("price_3", quantity::TIER3_PRICE, ""),
    ("volume_1", quantity::TIER1_VOLUME, ""),
    ("volume_2", quantity::TIER2_VOLUME, ""),
    ("purchase_seq", quantity::PURCHASE_NUMBER, ""),
    ("this_purchase", quantity::LAST_PURCHASE, ""),
    ("remaining", quantity::BALANCE, ""),
];

impl Key {
    /// The plain keys, with no suffix.
    pub fn known() -> impl Iterator<Item = Self> {
        quantity::ALL.iter().map(|quantity| Self::fixed(quantity.key))
    }

    /// The key for a CJ/T 188 driver's field name, which may end in `_month3`, `_freeze2` and so on.
    ///
    /// `volume_2` is such a name, and also the key of an M-Bus meter's second `volume`.
    pub fn from_alias(name: &str) -> Option<Self> {
        let past = name.rsplit_once('_').filter(|(_, word)| is_history(word));
        let field = past.map_or(name, |(field, _)| field);
        let (_, quantity, implied) = ALIASES.iter().find(|(alias, ..)| *alias == field)?;
        Some(Self::new(match past {
            Some((_, history)) => format!("{}_{history}", quantity.key),
            None => format!("{}{implied}", quantity.key),
        }))
    }

    /// The unit that the decoders give this key in, where the key alone tells it.
    pub fn fixed_unit(&self) -> Option<Unit> {
        let (quantity, mut words) = self.split()?;
        let keeps_unit = |word| is_part(word) || is_history(word) || VIEWS.contains(&word) || is_code(word);
        words.all(keeps_unit).then_some(quantity.unit?.unit())
    }

    /// Whether this is a running counter of consumption: not a stored value, a maximum or a time.
    pub fn is_total(&self) -> bool {
        self.split().is_some_and(|(quantity, mut words)| quantity.kind == Kind::Total && words.all(is_part))
    }

    /// Whether this is a counter that can be reset, and so is never a total.
    pub fn is_partial(&self) -> bool {
        self.as_str().split('_').skip(1).any(|word| word == PARTIAL)
    }

    /// Whether this names something, as `fabrication_number` does. Its value is text, even if all digits.
    pub fn is_identifier(&self) -> bool {
        self.split().is_some_and(|(quantity, _)| quantity.kind == Kind::Identifier)
    }

    /// Whether this is a password, an access code or a key, such as a receiver's text record `key`.
    pub fn is_secret(&self) -> bool {
        const SECRETS: [&Quantity; 6] = [
            quantity::USER_ACCESS_CODE,
            quantity::OPERATOR_ACCESS_CODE,
            quantity::SYSTEM_ACCESS_CODE,
            quantity::DEVELOPER_ACCESS_CODE,
            quantity::PASSWORD,
            quantity::SECURITY_KEY,
        ];
        let has_stem = |stem| {
            self.as_str()
                .strip_prefix(stem)
                .is_some_and(|rest: &str| rest.is_empty() || rest.starts_with('_'))
        };
        SECRETS.iter().any(|secret| has_stem(secret.key)) || self.as_str().starts_with("text_key_x")
    }

    /// Whether this is a value of the past: of a storage number, a month or a freeze.
    pub fn is_stored(&self) -> bool {
        // Only the end counts, as the words of a meter's own text stand further up.
        self.as_str().rsplit('_').find(|word| !is_numbered(word, "")).is_some_and(is_history)
    }

    /// The [plain key](Self::known) that this one starts with: `energy` for `energy_tariff1`.
    pub fn stem(&self) -> Option<&'static str> {
        Some(self.quantity()?.key)
    }

    pub(crate) fn quantity(&self) -> Option<&'static Quantity> {
        Some(self.split()?.0)
    }

    /// The longest quantity that the key starts with, and the words after it.
    fn split(&self) -> Option<(&'static Quantity, impl Iterator<Item = &str>)> {
        let stems = quantity::ALL.iter().filter_map(|quantity| {
            let rest = self.as_str().strip_prefix(quantity.key)?;
            (rest.is_empty() || rest.starts_with('_')).then_some((*quantity, rest))
        });
        let (quantity, rest) = stems.min_by_key(|(_, rest)| rest.len())?;
        Some((quantity, rest.split('_').skip(1)))
    }
}

fn is_numbered(word: &str, stem: &str) -> bool {
    word.strip_prefix(stem).is_some_and(|n| !n.is_empty() && n.bytes().all(|c| c.is_ascii_digit()))
}

fn is_history(word: &str) -> bool {
    HISTORY.iter().any(|stem| is_numbered(word, stem))
}

/// A bare number tells apart records that are otherwise equal.
fn is_part(word: &str) -> bool {
    PARTS.contains(&word) || ["tariff", "subunit", ""].iter().any(|stem| is_numbered(word, stem))
}

/// A maker's or unknown code, such as `xff01`.
fn is_code(word: &str) -> bool {
    word.strip_prefix('x').is_some_and(|code| !code.is_empty() && code.bytes().all(|c| c.is_ascii_hexdigit()))
}
