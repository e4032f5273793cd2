//! The keys of buses, meters and profiles.

use std::num::{NonZeroU8, NonZeroU32};
use std::path::PathBuf;

use ipnet::IpNet;
use meterbridge_protocol::cjt188::{ByteOrder, Edition, Identifier, MeterType, UnitPosition};
use meterbridge_protocol::hex;
use meterbridge_protocol::line::{Baud, Parity, StopBits, WakeUp, WakeUpLength};
use meterbridge_protocol::mbus::{AesKey, CustomRequest, SecondaryAddress};
use meterbridge_protocol::reading::{Decimal, Protocol, Unit};

use super::node::{List, Named, Scalar, Section, keys};
use super::profile::{FieldKeys, NameKeys, ValveCodeKeys};
use super::setting::{DAY, Factor, SECOND, Setting, Time, Whole, choice, parsed};
use crate::error::{BadValue, refuse};
use crate::{BusName, MeterName, Port, Registration, Slot, check_key};

keys! {
    struct BusKeys with polling: PollingKeys {
        /// A unique name of up to 64 characters. Required.
        name: Scalar<BusName>,
        /// A serial device, `tcp://host:port` for a transparent serial server, or `listen://address:port` for
        /// a terminal that dials in. Required.
        port: Scalar<Port>,
        /// What that terminal says first: text, or hex after `0x`, up to 128 bytes. Default: any.
        registration: Scalar<Registration>,
        /// The addresses and networks that the terminal may call from. Default: any.
        allow: List<Scalar<IpNet>>,
        /// Whether the kernel switches an RS-485 driver's direction by RTS. Default: `false`.
        rs485: Scalar<bool>,
        /// `even`, `odd` or `none`. Default: `even`.
        parity: Scalar<Parity>,
        /// `1` or `2`. Default: `1`.
        stop_bits: Scalar<StopBits>,
        /// Whether to find M-Bus meters and poll them unlisted. Default: `false`.
        discover: Scalar<bool>,
        /// The meters on this bus.
        meters: List<Section<MeterKeys>>,
    }
}

keys! {
    /// What a bus, a profile and a meter can all set.
    struct PollingKeys {
        /// `mbus` or `cjt188`. Required.
        protocol: Scalar<Protocol>,
        /// The time between readings. Default: `15m`.
        every: Scalar<Time<1, { 365 * DAY }>>,
        /// In place of `every`: a quoted cron pattern of five fields, or six with the second first.
        cron: Scalar<String>,
        /// The longest wait for a reply's first byte. Default: `2s`.
        timeout: Scalar<Time<1, { 60 * SECOND }>>,
        /// How often a failed exchange is repeated. Default: `2`.
        retries: Scalar<Whole<u8, 0, 10>>,
        /// The line's speed. Default: `2400`.
        baud: Scalar<Baud>,
        /// The least time between two reads of a meter that rations them.
        min_spacing: Scalar<Time<0, { 365 * DAY }>>,
        /// Raises the alarm `leak` when a volume has risen in every hour for this long. Default: never.
        leak_after: Scalar<Time<0, { 365 * DAY }>>,
        /// The pattern that wakes an optical head: `zeros` or `alternating`. Default: `none`.
        wake_up: Scalar<Option<WakeUp>>,
        /// That pattern's length, as up to 8000 bytes or up to 30s. Default: 2.2 s.
        wake_up_length: Scalar<WakeUpLength>,
        /// The silence after that pattern. Default: 300 ms after `alternating`.
        wake_up_pause: Scalar<Time<0, { 10 * SECOND }>>,
        /// The least idle time on the line before a request.
        gap: Scalar<Time<0, { 10 * SECOND }>>,
    }
}

keys! {
    struct MeterKeys with model: ModelKeys {
        /// Up to 100 characters of any script, unique across buses. It cannot hold `/`, `+` or `#`, or be
        /// `status`. Required.
        name: Scalar<MeterName>,
        /// The meter's previous name.
        formerly: Scalar<MeterName>,
        /// An M-Bus primary address (0 to 250, or 254 for the only meter on a line), or the 14 hex digits of
        /// a CJ/T 188 address, high byte first.
        address: Scalar<String>,
        /// M-Bus: the meter's 8 digits, or the 16 characters of its secondary address. Beside `address`, it
        /// is only checked.
        id: Scalar<SecondaryAddress>,
        /// M-Bus: the key that decrypts its replies, as 32 hex digits.
        aes_key: Scalar<AesKey>,
        /// M-Bus: a file that holds that key.
        aes_key_file: Scalar<PathBuf>,
        /// The meter's block of Modbus registers. Default: the lowest never used.
        slot: Scalar<Whole<u32, 0, { Slot::LAST.0 as u64 }>>,
        /// A profile's name, `auto` or `none`.
        profile: Scalar<String>,
    }
}

keys! {
    /// What holds for every meter of a model: all of a profile, and most of a meter.
    struct ModelKeys with polling: PollingKeys {
        /// M-Bus: `false` skips SND_NKE while a single-telegram meter keeps answering. Default: `true`.
        link_reset: Scalar<bool>,
        /// M-Bus: the subcode of an application reset before each read-out, such as `0x30`. Default: `none`.
        application_reset: Scalar<Subcode>,
        /// M-Bus: the meter's own request for data, as hex: the CI field, then any data. Eastron uses `B1`.
        request: Scalar<CustomRequest>,
        /// M-Bus: the most telegrams in one read-out. Default: `16`.
        max_telegrams: Scalar<NonZeroU8>,
        /// CJ/T 188: `water`, `hot_water`, `drinking_water`, `reclaimed_water`, `heat`, `cooling`,
        /// `heat_cooling`, `gas`, `custom`, or a hex code such as `0x20`. Default: `any`.
        r#type: Scalar<MeterType>,
        /// CJ/T 188: `2004` or `2018`, which only picks the first guess at `di_order`. Default: `2004`.
        edition: Scalar<Edition>,
        /// CJ/T 188: the identifier's byte order, `high_first` or `low_first`. Default: `auto`.
        di_order: Scalar<Option<ByteOrder>>,
        /// CJ/T 188: the identifiers that make up one reading. Default: `[901F]`.
        read: List<Scalar<Identifier>>,
        /// CJ/T 188: the byte order of a reply's fields, `high_first` or `low_first`. Default: `auto`.
        byte_order: Scalar<Option<ByteOrder>>,
        /// CJ/T 188: whether a unit byte stands `after` or `before` its digits. Default: `auto`.
        unit_position: Scalar<Option<UnitPosition>>,
        /// CJ/T 188: how many FE bytes go before a request. Default: `3`.
        preamble: Scalar<Whole<u8, 0, 255>>,
        /// CJ/T 188: the high digits of the address, so that `address` needs only the rest.
        address_prefix: Scalar<AddressPrefix>,
        /// CJ/T 188: `high_first` if the address goes on the wire as it is written. Default: `low_first`.
        address_order: Scalar<ByteOrder>,
        /// CJ/T 188: the fields of replies that are not the standard's, by identifier.
        layouts: Section<Named<List<Section<FieldKeys>>>>,
        /// CJ/T 188: the identifier's byte order in a write, if it differs from that of reads. Default:
        /// `auto`.
        write_di_order: Scalar<Option<ByteOrder>>,
        /// CJ/T 188: the bytes that open and close the valve.
        valve_codes: Section<ValveCodeKeys>,
        /// Whether the meter has a valve, which `valve_state` implies. Default: `false`.
        valve: Scalar<bool>,
        /// The bits in which the meter reports its valve.
        valve_state: Section<ValveKeys>,
        /// The meaning of the maker's status bits.
        alarms: List<Section<AlarmKeys>>,
        /// Up to 1000 rules that turn the maker's codes into plain keys.
        names: List<Section<NameKeys>>,
        /// Up to 1000 adjustments, by key.
        values: Section<Named<Section<ValueKeys>>>,
    }
}

keys! {
    struct ValueKeys {
        /// The keys whose sum this value is, such as `[energy_tariff1, energy_tariff2]`.
        sum: List<Scalar<String>>,
        /// The key to publish the value under, of letters, digits and `_`.
        r#as: Scalar<NewName>,
        /// The unit to convert the value to, after `scale`.
        unit: Scalar<Unit>,
        /// What the meter's number is multiplied by. Default: `1`.
        scale: Scalar<Factor>,
        /// What is added last, in the published unit. Default: `0`.
        offset: Scalar<Decimal>,
        /// A name for people, of up to 100 characters.
        label: Scalar<Label>,
        /// Whether to leave the value out of every output and the store. Default: `false`.
        hide: Scalar<bool>,
    }
}

/// The values of a group of bits, counted from the group's lowest bit.
pub(crate) type Codes = List<Scalar<Whole<u64, 0, { u64::MAX }>>>;

keys! {
    struct BitsKeys {
        /// The value that holds the bits, such as `error_flags`. Default: the reading's `status`.
        key: Scalar<String>,
        /// Which of its bits count, such as `0x0F`. Required.
        mask: Scalar<Whole<u64, 1, { u64::MAX }>>,
    }
}

keys! {
    struct AlarmKeys with bits: BitsKeys {
        /// The alarm's name. A standard name also sets its Modbus alarm bit. Required.
        name: Scalar<NewName>,
        /// The codes that raise it. Default: any but 0.
        codes: Codes,
    }
}

keys! {
    struct ValveKeys with bits: BitsKeys {
        /// The codes for an open valve. Required.
        open: Codes,
        /// The codes for a closed valve. Required.
        closed: Codes,
        /// The codes for a fault, which also raise `valve_fault`.
        fault: Codes,
        /// The codes by which the meter says that it has no valve.
        absent: Codes,
    }
}

parsed!(AesKey, BusName, MeterName, Port, Registration, Protocol, SecondaryAddress, MeterType, Identifier);

choice!(Parity: "even" | "e" => Self::Even, "odd" | "o" => Self::Odd, "none" | "n" => Self::None);
choice!(StopBits: "1" => Self::One, "2" => Self::Two);
choice!(Edition: "2004" => Self::Y2004, "2018" => Self::Y2018);
choice!(ByteOrder: "low_first" => Self::LowFirst, "high_first" => Self::HighFirst);
choice!(Option<ByteOrder>:
    "auto" => None,
    "high_first" => Some(ByteOrder::HighFirst),
    "low_first" => Some(ByteOrder::LowFirst),
);
choice!(Option<UnitPosition>:
    "auto" => None,
    "after" => Some(UnitPosition::After),
    "before" => Some(UnitPosition::Before),
);
choice!(Option<WakeUp>:
    "none" | "false" | "no" | "off" => None,
    "zeros" | "0x00" | "true" | "yes" | "on" => Some(WakeUp::Zeros),
    "alternating" | "0x55" => Some(WakeUp::Alternating),
);

impl Setting for WakeUpLength {
    type Value = Self;

    fn parse(text: &str) -> Result<Self, BadValue> {
        const MOST: u64 = WakeUpLength::MOST_BYTES as u64;
        let bytes = Whole::<u16, 1, MOST>::parse(text.trim_end_matches("bytes").trim_end());
        // As a number, `2h` would be hex.
        let bytes = bytes.ok().filter(|_| !text.ends_with(['h', 'H'])).map(Self::Bytes);
        match bytes.or_else(|| Time::<1, { 30 * SECOND }>::parse(text).ok().map(Self::Time)) {
            Some(length) => Ok(length),
            None => refuse!(
                "{text:?} is not a length: give 1 to {MOST} bytes, such as 720, or up to 30s, such as 2.2s"
            ),
        }
    }
}

type BaudRange = Whole<u32, 300, 4_000_000>;

impl Setting for Baud {
    type Value = Self;

    fn parse(text: &str) -> Result<Self, BadValue> {
        Ok(NonZeroU32::new(BaudRange::parse(text)?).map(Self).unwrap_or_default())
    }

    fn schema() -> schemars::Schema {
        BaudRange::schema()
    }
}

impl Setting for NonZeroU8 {
    type Value = Self;

    fn parse(text: &str) -> Result<Self, BadValue> {
        Ok(Self::new(Whole::<u8, 1, 255>::parse(text)?).unwrap_or(Self::MIN))
    }

    fn schema() -> schemars::Schema {
        Whole::<u8, 1, 255>::schema()
    }
}

/// The subcode of an application reset, or none.
pub(crate) struct Subcode;

impl Setting for Subcode {
    type Value = Option<u8>;

    fn parse(text: &str) -> Result<Option<u8>, BadValue> {
        if text.eq_ignore_ascii_case("none") {
            return Ok(None);
        }
        // Manuals print subcodes in hex, and nearly all end in 0. Read as decimal, 30 is another one.
        if text.parse::<u8>().is_ok_and(|code| code % 10 == 0 && code % 16 != 0) {
            refuse!("{text:?} could be decimal or hex: put 0x before a subcode from a manual");
        }
        Whole::<u8, 0, 255>::parse(text).map(Some)
    }
}

impl Setting for CustomRequest {
    type Value = Self;

    fn parse(text: &str) -> Result<Self, BadValue> {
        match hex::parse(text).unwrap_or_default().split_first() {
            Some((&ci, data)) if data.len() <= 252 => Ok(Self { ci, data: data.to_vec() }),
            _ => refuse!(
                "{text:?} is not a request: write the CI field and up to 252 bytes as hex, such as B1"
            ),
        }
    }
}

/// The high digits of a CJ/T 188 address.
pub(crate) struct AddressPrefix;

impl Setting for AddressPrefix {
    type Value = String;

    fn parse(text: &str) -> Result<String, BadValue> {
        if text.len() > 13 || !text.bytes().all(|c| c.is_ascii_hexdigit()) {
            refuse!("{text:?} is not the start of an address: use up to 13 hex digits, such as 111100");
        }
        Ok(text.to_owned())
    }
}

/// A name that the user gives to a value or an alarm.
pub(crate) struct NewName;

impl Setting for NewName {
    type Value = String;

    fn parse(text: &str) -> Result<String, BadValue> {
        check_key(text).map(|()| text.to_owned())
    }
}

/// Text for people.
pub(crate) struct Label;

impl Setting for Label {
    type Value = String;

    fn parse(text: &str) -> Result<String, BadValue> {
        if text.chars().count() > 100 || text.contains(char::is_control) {
            refuse!("a label is one line of up to 100 characters");
        }
        Ok(text.to_owned())
    }
}

impl Setting for Unit {
    type Value = Self;

    fn parse(text: &str) -> Result<Self, BadValue> {
        // The forgiving search is slow enough to show with thousands of meters.
        let exact = Self::known().find(|unit| unit.as_str() == text);
        exact.or_else(|| Self::parse(text)).ok_or_else(|| {
            let known: Vec<_> = Self::known().map(|unit| unit.to_string()).collect();
            BadValue(format!("{text:?} is not a known unit: use one of {}", known.join(", ")))
        })
    }
}
