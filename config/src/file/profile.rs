//! The keys that describe a model: what it fits, how its values are named, how its replies are laid out.

use meterbridge_protocol::cjt188::MeterType;
use meterbridge_protocol::mbus::medium_name;
use meterbridge_protocol::reading::Unit;

use super::meter::{AddressPrefix, Label, ModelKeys, NewName};
use super::node::{Named, Scalar, Section, Several, keys};
use super::setting::{Factor, Setting, Whole, choice};
use crate::error::{BadValue, refuse};
use crate::suggest;

keys! {
    struct ProfileKeys with settings: ModelKeys {
        /// The maker and the model, for people.
        model: Scalar<Label>,
        /// The meters that it fits. Without it, the profile is never suggested or picked.
        r#match: Section<MatchKeys>,
        /// What the profile rests on, such as the maker's manual.
        evidence: Scalar<String>,
        /// A reply, and what the profile must make of it. A difference is a warning.
        example: Section<ExampleKeys>,
    }
}

keys! {
    struct MatchKeys {
        /// M-Bus: the maker's three letters.
        manufacturer: Several<Letters>,
        /// M-Bus: the version in the header, such as `0x20`.
        version: Several<Whole<u8, 0, 255>>,
        /// The medium, such as `electricity`.
        medium: Several<Medium>,
        /// The digits that the meter's id begins with, in quotes.
        address_prefix: Scalar<AddressPrefix>,
        /// Keys that the reading has without a profile.
        has: Several<String>,
        /// Keys that it does not have.
        lacks: Several<String>,
    }
}

keys! {
    struct ExampleKeys {
        /// The reply as hex. Required.
        frame: Scalar<String>,
        /// The values that it must give, by key.
        values: Section<Named<Scalar<String>>>,
    }
}

keys! {
    struct NameKeys {
        /// The key to rename. A final `*` stands for further words, which are kept, and a leading `_` matches
        /// words within any measured value's key. A capital `N` stands for a hex digit, and multiplies the
        /// value by that power of ten. Required.
        key: Scalar<String>,
        /// The new key or words. Without it the words are dropped.
        r#as: Scalar<NewName>,
        /// What the meter's number is multiplied by. Default: `1`.
        scale: Scalar<Factor>,
        /// The unit that the meter counts in, after `scale`. Default: the new key's.
        unit: Scalar<Unit>,
        /// A key that the reading must also have.
        beside: Scalar<String>,
        /// Whether a power factor counts back from 2 to tell its quadrant, so that 1.1 is 0.9. Default:
        /// `false`.
        quadrants: Scalar<bool>,
        /// Whether the rule is only for a date of the year 2000, and gives its month and day. Default:
        /// `false`.
        yearless: Scalar<bool>,
    }
}

keys! {
    struct FieldKeys {
        /// The key of the field's value. Required.
        key: Scalar<NewName>,
        /// `bcd`, `binary` (no sign), `with_unit` (four BCD bytes and a unit byte), `clock` (seven bytes),
        /// `short_clock` (six) or `status` (two). Default: `bcd`.
        format: Scalar<FieldFormat>,
        /// The length of a `bcd` or `binary` field.
        bytes: Scalar<Whole<u8, 1, 8>>,
        /// The digits behind the point. Default: 2 for `with_unit`, else 0.
        decimals: Scalar<Whole<u8, 0, 12>>,
        /// The unit that a `bcd` or `binary` field counts in. Default: the key's own.
        unit: Scalar<Unit>,
    }
}

keys! {
    struct ValveCodeKeys {
        /// The byte that opens the valve. Default: `0x55`.
        open: Scalar<Code>,
        /// The byte that closes it. Default: `0x99`.
        close: Scalar<Code>,
    }
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum FieldFormat {
    #[default]
    Bcd,
    Binary,
    WithUnit,
    Clock,
    ShortClock,
    Status,
}

choice!(FieldFormat:
    "bcd" => Self::Bcd,
    "binary" => Self::Binary,
    "with_unit" => Self::WithUnit,
    "clock" => Self::Clock,
    "short_clock" => Self::ShortClock,
    "status" => Self::Status,
);

/// A byte from a manual. Manuals print it in hex, so bare digits could be either.
pub(crate) struct Code;

impl Setting for Code {
    type Value = u8;

    fn parse(text: &str) -> Result<u8, BadValue> {
        if !text.contains(['x', 'X', 'h', 'H']) {
            refuse!(
                "{text:?} could be decimal or hex: write the byte as hex with 0x before it, such as 0x55"
            );
        }
        Whole::<u8, 0, 255>::parse(text)
    }
}

/// A maker's three letters.
pub(crate) struct Letters;

impl Setting for Letters {
    type Value = String;

    fn parse(text: &str) -> Result<String, BadValue> {
        if text.len() != 3 || !text.bytes().all(|letter| letter.is_ascii_alphabetic()) {
            refuse!("{text:?} is not a manufacturer: use the three letters that `read` shows, such as ABB");
        }
        Ok(text.to_ascii_uppercase())
    }
}

/// The name of a medium, or its M-Bus code.
pub(crate) struct Medium;

impl Setting for Medium {
    type Value = String;

    fn parse(text: &str) -> Result<String, BadValue> {
        if let Ok(code) = Whole::<u8, 0, 255>::parse(text) {
            return Ok(medium_name(code));
        }
        let (name, known) = (text.to_lowercase().replace(['-', ' '], "_"), || (0..=u8::MAX).map(medium_name));
        if known().any(|known| known == name)
            || name.parse().is_ok_and(|known: MeterType| known != MeterType::ANY)
        {
            return Ok(name);
        }
        let meant = suggest::closest(&name, known()).map(|meant| format!("did you mean `{meant}`?"));
        refuse!("{text:?} is not a medium: {}", meant.as_deref().unwrap_or("write it as `read` shows it"))
    }
}
