//! One entry of `meters`, checked and with the model's defaults filled in.

use std::num::{NonZeroU8, NonZeroU16};
use std::str::FromStr;
use std::time::Duration;

use indexmap::IndexMap;
use jiff::civil::DateTime;
use rust_decimal::Decimal;
use serde::Deserialize;

use super::{Delay, MeterFaults};
use crate::cjt188::{self, ByteOrder, MeterType};
use crate::hex;
use crate::line::{Baud, WakeUp};
use crate::master::deframer::{AnyFrame, Content, Deframer};
use crate::master::request::sender;
use crate::master::text::Text;
use crate::mbus::{self, AesKey, LongFrame, MeterId, PrimaryAddress, SecondaryAddress};
use crate::reading::Protocol;
use crate::reading::number::{from_bcd, to_bcd};
use crate::sim::head::Head;
use crate::sim::model::Model;

/// No register holds more digits before the point.
const VALUE_LIMIT: i64 = 1_000_000_000_000;

#[derive(Debug, Clone, PartialEq)]
pub(in crate::sim) struct MeterSetup {
    pub(in crate::sim) model: Model,
    pub(in crate::sim) side: Side,
    pub(in crate::sim) values: IndexMap<&'static str, Decimal>,
    pub(in crate::sim) clock: Option<DateTime>,
    pub(in crate::sim) status: u16,
    pub(in crate::sim) valve: Option<ValveSetup>,
    pub(in crate::sim) valve_time: Duration,
    pub(in crate::sim) baud: Option<Baud>,
    pub(in crate::sim) head: Option<Head>,
    pub(in crate::sim) gap: Duration,
    pub(in crate::sim) delay: Option<Duration>,
    pub(in crate::sim) faults: MeterFaults,
}

#[derive(Debug, Clone, PartialEq)]
pub(in crate::sim) enum Side {
    MBus(MBusSetup),
    Cjt188(Cjt188Setup),
}

#[derive(Debug, Clone, PartialEq)]
pub(in crate::sim) struct MBusSetup {
    pub(in crate::sim) address: PrimaryAddress,
    pub(in crate::sim) identity: SecondaryAddress,
    pub(in crate::sim) replies: Vec<LongFrame>,
    pub(in crate::sim) telegrams: u8,
    pub(in crate::sim) header: bool,
    pub(in crate::sim) application_reset: Option<u8>,
    pub(in crate::sim) request: Option<u8>,
    pub(in crate::sim) aes_key: Option<AesKey>,
    /// Whether that is used in mode 7, and not in mode 5.
    pub(in crate::sim) authenticates: bool,
    pub(in crate::sim) container: bool,
}

#[derive(Debug, Clone, PartialEq)]
pub(in crate::sim) struct Cjt188Setup {
    pub(in crate::sim) address: cjt188::Address,
    pub(in crate::sim) meter_type: MeterType,
    pub(in crate::sim) di_order: ByteOrder,
    pub(in crate::sim) replies: Vec<cjt188::Frame>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(in crate::sim) enum ValveSetup {
    Open,
    Closed,
    Stuck,
}

/// The meters of one entry: one, or `count`.
#[derive(Debug, Clone, Deserialize)]
#[serde(try_from = "Entry")]
pub(super) struct Group(pub(super) Vec<MeterSetup>);

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Entry {
    model: Model,
    protocol: Option<Text<Protocol>>,
    address: Option<String>,
    id: Option<Text<SecondaryAddress>>,
    values: IndexMap<String, Text<Decimal>>,
    clock: Option<Text<DateTime>>,
    status: u16,
    valve: Option<ValveSetup>,
    valve_time: Option<Text<Delay>>,
    delay: Option<Text<Delay>>,
    baud: Option<Baud>,
    wake_up: Option<WakeUp>,
    wake_up_length: Option<u16>,
    wake_up_pause: Option<Text<Delay>>,
    gap: Option<Text<Delay>>,
    replies: Vec<Text<Canned>>,
    count: Option<NonZeroU16>,
    telegrams: Option<NonZeroU8>,
    header: Option<bool>,
    application_reset: Option<u8>,
    request: Option<u8>,
    aes_key: Option<Text<AesKey>>,
    security_mode: Option<u8>,
    container: bool,
    #[serde(rename = "type")]
    meter_type: Option<Text<MeterType>>,
    di_order: Option<ByteOrder>,
    faults: MeterFaults,
}

impl TryFrom<Entry> for Group {
    type Error = String;

    fn try_from(entry: Entry) -> Result<Self, String> {
        let (protocol, values) = (entry.protocol()?, entry.values()?);
        let pause = entry.wake_up_pause.map(|Text(Delay(pause))| pause);
        let meter = |index| {
            Ok(MeterSetup {
                model: entry.model,
                side: match protocol {
                    Protocol::MBus => Side::MBus(entry.mbus(index)?),
                    Protocol::Cjt188 => Side::Cjt188(entry.cjt188(index)?),
                },
                values: values.clone(),
                clock: entry.clock.map(|clock| clock.0),
                status: entry.status,
                valve: entry.valve.or((entry.model == Model::HuizhongScl61).then_some(ValveSetup::Open)),
                valve_time: entry.valve_time.map_or(Duration::ZERO, |Text(Delay(time))| time),
                baud: entry.baud,
                head: entry.wake_up.map(|pattern| Head::asleep(pattern, entry.wake_up_length, pause)),
                gap: entry.gap.map_or(Duration::ZERO, |Text(Delay(gap))| gap),
                delay: entry.delay.map(|Text(Delay(delay))| delay),
                faults: entry.faults,
            })
        };
        (0..entry.count.map_or(1, NonZeroU16::get)).map(meter).collect::<Result<_, _>>().map(Self)
    }
}

impl Entry {
    fn protocol(&self) -> Result<Protocol, String> {
        let of_replies = self.replies.iter().map(|Text(reply)| match reply {
            Canned::MBus(_) => Protocol::MBus,
            Canned::Cjt188(_) => Protocol::Cjt188,
        });
        let mut named =
            self.protocol.map(|text| text.0).into_iter().chain(self.model.protocol()).chain(of_replies);
        let protocol = named.next().unwrap_or(Protocol::MBus);
        if named.any(|other| other != protocol) {
            return Err("`protocol`, `model` and `replies` must be of the same protocol".to_owned());
        }
        let keys = [
            ("id", Protocol::MBus, self.id.is_some()),
            ("telegrams", Protocol::MBus, self.telegrams.is_some()),
            ("header", Protocol::MBus, self.header.is_some()),
            ("application_reset", Protocol::MBus, self.application_reset.is_some()),
            ("request", Protocol::MBus, self.request.is_some()),
            ("aes_key", Protocol::MBus, self.aes_key.is_some()),
            ("container", Protocol::MBus, self.container),
            ("type", Protocol::Cjt188, self.meter_type.is_some()),
            ("di_order", Protocol::Cjt188, self.di_order.is_some()),
        ];
        match keys.into_iter().find(|(_, owner, given)| *given && *owner != protocol) {
            Some((key, owner, _)) => Err(format!("`{key}` is for a meter with `protocol: {owner}`")),
            None => Ok(protocol),
        }
    }

    fn values(&self) -> Result<IndexMap<&'static str, Decimal>, String> {
        let mut values = self.model.values();
        for (key, Text(value)) in &self.values {
            if value.abs() >= VALUE_LIMIT.into() {
                return Err(format!("{key} is too large: use at most 12 digits before the point"));
            }
            let Some(slot) = values.get_mut(key.as_str()) else {
                let known: Vec<_> = values.keys().copied().collect();
                return Err(format!("this model has no value {key:?}: use {}", known.join(", ")));
            };
            *slot = *value;
        }
        Ok(values)
    }

    fn mbus(&self, index: u16) -> Result<MBusSetup, String> {
        let replies: Vec<_> = self.replies.iter().filter_map(|Text(reply)| reply.mbus()).collect();
        let address = match &self.address {
            Some(text) => {
                let counted =
                    text.parse::<u16>().ok().and_then(|first| first.checked_add(index)?.try_into().ok());
                counted.map(PrimaryAddress).filter(|address| *address <= PrimaryAddress::LAST).ok_or_else(|| {
                    format!("address {text:?}: M-Bus addresses, counted up too, go from 0 to 250; 14 digits need `protocol: cjt188`")
                })?
            }
            None => replies.first().map_or(PrimaryAddress(0), |reply| reply.address),
        };
        let recorded = replies.first().and_then(sender);
        let usual = recorded.unwrap_or(self.model.identity());
        let identity = match self.id.map(|id| id.0).or(recorded) {
            Some(given) => {
                let rest = if given == SecondaryAddress::with_id(given.id) { usual } else { given };
                SecondaryAddress {
                    id: MeterId(u32::from_le_bytes(count_up(given.id.0.to_le_bytes(), index)?)),
                    ..rest
                }
            }
            None => {
                let number =
                    10_000_000 + if self.address.is_some() { address.0.into() } else { u64::from(index) };
                SecondaryAddress { id: MeterId(u32::from_le_bytes(to_bcd(number))), ..usual }
            }
        };
        if self.security_mode.is_some_and(|mode| ![5, 7].contains(&mode) || self.aes_key.is_none()) {
            return Err("`security_mode` is 5 or 7, and needs an `aes_key`".to_owned());
        }
        if (self.aes_key.is_some() || self.container) && (self.header == Some(false) || !replies.is_empty()) {
            return Err("`aes_key` and `container` need a header, and do not change `replies`".to_owned());
        }
        Ok(MBusSetup {
            aes_key: self.aes_key.clone().map(|key| key.0),
            authenticates: self.security_mode == Some(7),
            container: self.container,
            address,
            identity,
            replies,
            telegrams: self.telegrams.map_or(1, NonZeroU8::get),
            header: self.header.unwrap_or(true),
            application_reset: self.application_reset,
            request: self.request,
        })
    }

    fn cjt188(&self, index: u16) -> Result<Cjt188Setup, String> {
        let replies: Vec<_> = self.replies.iter().filter_map(|Text(reply)| reply.cjt188()).collect();
        let first = match (&self.address, replies.first()) {
            (Some(text), _) => text.parse().map_err(|error: cjt188::ParseError| error.to_string())?,
            (None, Some(reply)) => reply.address,
            (None, None) => return Err("a CJ/T 188 meter needs an `address` of 14 digits".to_owned()),
        };
        let usual_type = replies.first().map_or(self.model.meter_type(), |reply| reply.meter_type);
        let usual_order =
            if self.model == Model::DeruUltrasonic { ByteOrder::LowFirst } else { ByteOrder::HighFirst };
        Ok(Cjt188Setup {
            address: cjt188::Address(count_up(first.0, index)?),
            meter_type: self.meter_type.map_or(usual_type, |text| text.0),
            di_order: self.di_order.unwrap_or(usual_order),
            replies,
        })
    }
}

/// Adds to BCD digits that stand low byte first.
fn count_up<const N: usize>(digits: [u8; N], by: u16) -> Result<[u8; N], String> {
    let number = from_bcd(digits.into_iter().rev()).and_then(|number| u64::try_from(number).ok());
    match number {
        Some(number) => Ok(to_bcd(number + u64::from(by))),
        None if by == 0 => Ok(digits),
        None => Err("`count` needs a number of decimal digits to count up from".to_owned()),
    }
}

/// One of `replies`.
enum Canned {
    MBus(LongFrame),
    Cjt188(cjt188::Frame),
}

impl Canned {
    fn mbus(&self) -> Option<LongFrame> {
        if let Self::MBus(frame) = self { Some(frame.clone()) } else { None }
    }

    fn cjt188(&self) -> Option<cjt188::Frame> {
        if let Self::Cjt188(frame) = self { Some(frame.clone()) } else { None }
    }
}

impl FromStr for Canned {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let mut deframer = Deframer::default();
        deframer.push(&hex::parse(text).map_err(|error| error.to_string())?);
        match deframer.flush().filter(|_| deframer.is_empty()).map(|piece| piece.content) {
            Some(Content::Frame(AnyFrame::MBus(mbus::Frame::Long(frame)))) => Ok(Self::MBus(frame)),
            Some(Content::Frame(AnyFrame::Cjt188(frame))) => Ok(Self::Cjt188(frame)),
            Some(Content::Junk(Some(error))) => Err(format!("this reply is no good frame: {error}")),
            _ => Err("a reply must be one whole frame with data; `meterbridge decode` checks it".to_owned()),
        }
    }
}
