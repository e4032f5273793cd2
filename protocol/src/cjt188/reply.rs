//! A meter's reply: which identifier it answers, and which fields it holds.

use std::sync::Arc;

use super::catalogue::{COOLING_FIRST, HEAT, MONTH_HEAT, MONTH_VOLUME};
use super::field::{Field, Slot};
use super::{
    Address, ByteOrder, Control, Frame, Identifier, Layout, MeterType, OwnLayout, Settings, UnitPosition,
};
use crate::hex::Hex;

/// The identifier and SER, which stand before the fields.
pub(super) const HEAD_LENGTH: usize = 3;

/// Why a frame gives no values.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ReplyError {
    /// A master sent it.
    #[error("the frame is a request, not a reply")]
    NotAReply,
    /// The meter refuses the request.
    #[error(
        "the meter refuses the request (abnormal reply{}); it may lack this identifier, or want the other di_order",
        status.map(|status| format!(", status {}", Hex(&status.to_le_bytes()))).unwrap_or_default()
    )]
    Abnormal {
        /// The SER that it echoes.
        serial: Option<u8>,
        /// Its status, with the first byte as the low one.
        status: Option<u16>,
    },
    /// The data are encrypted.
    #[error("the reply is encrypted (CJ/T 188-2018); have the meter set to plain text")]
    Encrypted,
    /// It answers a function of the maker's own.
    #[error("the reply is to a function of the maker's own (C {control:02X}), with the data {}", Hex(data))]
    MakersFunction {
        /// The C field.
        control: u8,
        /// All of the data.
        data: Vec<u8>,
    },
    /// The data do not start with a known identifier and SER.
    #[error("the reply has no known identifier in either byte order; its data are {}", Hex(.0))]
    UnknownIdentifier(Vec<u8>),
    /// The identifier is known, but not with this many bytes.
    #[error("no layout of {identifier} has the length {:02X}; the data are {}", data.len(), Hex(data))]
    UnknownLength {
        /// What it answers.
        identifier: Identifier,
        /// All of the data.
        data: Vec<u8>,
    },
}

/// A reply whose fields are known. Their values come with [`reading`](super::reading).
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Reply {
    pub(super) meter_type: MeterType,
    pub(crate) address: Address,
    pub(super) layout: Layout,
    identifier: Identifier,
    di_order: ByteOrder,
    serial: u8,
    /// Empty where `own` gives the fields.
    fields: &'static [Field],
    pub(super) own: Option<Arc<OwnLayout>>,
    payload: Vec<u8>,
}

impl Reply {
    /// Takes the identifier in whichever byte order fits the reply's length.
    pub fn parse(frame: &Frame, layout: Layout) -> Result<Self, ReplyError> {
        let high_first = Self::parse_in_order(frame, layout, ByteOrder::HighFirst);
        high_first.or_else(|error| match Self::parse_in_order(frame, layout, ByteOrder::LowFirst) {
            Err(ReplyError::UnknownIdentifier(_) | ReplyError::Encrypted) => Err(error),
            low_first => low_first,
        })
    }

    /// For whoever knows the order that was asked in. Only that tells D3D4 from D4D3.
    pub fn parse_in_order(frame: &Frame, layout: Layout, di_order: ByteOrder) -> Result<Self, ReplyError> {
        check_control(frame)?;
        let unknown = || ReplyError::UnknownIdentifier(frame.data.clone());
        let (&[first, second, serial], payload) =
            frame.data.split_first_chunk::<HEAD_LENGTH>().ok_or_else(unknown)?;
        let identifier = Identifier::from_wire([first, second], di_order);
        // 2018 gave the bit for encryption to a code that 2004 uses for reading the key version.
        if frame.control.is_encrypted() && identifier.control() != Control::READ_KEY_VERSION {
            return Err(ReplyError::Encrypted);
        }
        let mut layouts = identifier.entry().ok_or_else(unknown)?.layouts.iter();
        let fields = layouts
            .find(|fields| fields.iter().map(Field::length).sum::<usize>() == payload.len())
            .ok_or_else(|| ReplyError::UnknownLength { identifier, data: frame.data.clone() })?;
        let Frame { meter_type, address, .. } = *frame;
        let fields = variant(fields, meter_type, payload, layout);
        Ok(Self {
            meter_type,
            address,
            layout,
            identifier,
            di_order,
            serial,
            fields,
            own: None,
            payload: payload.to_vec(),
        })
    }

    /// With a meter's own layouts. `asked` is the order of the request's identifier, if that is known.
    pub fn parse_for(
        frame: &Frame,
        settings: &Settings,
        asked: Option<ByteOrder>,
    ) -> Result<Self, ReplyError> {
        let mut orders = asked.into_iter().chain([ByteOrder::HighFirst, ByteOrder::LowFirst]);
        let own = orders.find_map(|order| Self::parse_own(frame, settings, order));
        let as_asked = || Self::parse_in_order(frame, settings.layout, asked?).ok();
        own.or_else(as_asked).map_or_else(|| Self::parse(frame, settings.layout), Ok)
    }

    fn parse_own(frame: &Frame, settings: &Settings, di_order: ByteOrder) -> Option<Self> {
        check_control(frame).ok().filter(|()| !frame.control.is_encrypted())?;
        let (&[first, second, serial], payload) = frame.data.split_first_chunk::<HEAD_LENGTH>()?;
        let identifier = Identifier::from_wire([first, second], di_order);
        let mut layouts = settings.layouts.iter();
        let own = layouts.find(|own| (own.identifier, own.length()) == (identifier, payload.len()))?;
        Some(Self {
            meter_type: frame.meter_type,
            address: frame.address,
            layout: settings.layout,
            identifier,
            di_order,
            serial,
            fields: &[],
            own: Some(own.clone()),
            payload: payload.to_vec(),
        })
    }

    /// What it answers.
    pub fn identifier(&self) -> Identifier {
        self.identifier
    }

    /// The byte order that its identifier came in.
    pub fn di_order(&self) -> ByteOrder {
        self.di_order
    }

    /// Its SER.
    pub fn serial(&self) -> u8 {
        self.serial
    }

    pub(super) fn slots(&self) -> impl Iterator<Item = Slot<'_>> {
        let mut rest = self.payload.as_slice();
        let own = self.own.iter().flat_map(|own| &own.fields).map(|own| &own.field);
        self.fields
            .iter()
            .chain(own)
            .map_while(move |field| Some(Slot { field, bytes: rest.split_off(..field.length())? }))
    }
}

fn check_control(Frame { control, data, .. }: &Frame) -> Result<(), ReplyError> {
    if !control.is_reply() {
        Err(ReplyError::NotAReply)
    } else if control.is_abnormal() {
        let status = data.get(1..).and_then(|bytes| bytes.try_into().ok()).map(u16::from_le_bytes);
        Err(ReplyError::Abnormal { serial: data.first().copied(), status })
    } else if control.is_makers() {
        Err(ReplyError::MakersFunction { control: control.0, data: data.clone() })
    } else {
        Ok(())
    }
}

/// Chooses between layouts of the same length.
fn variant(
    fields: &'static [Field],
    meter_type: MeterType,
    payload: &[u8],
    layout: Layout,
) -> &'static [Field] {
    if fields == HEAT && meter_type.is_ultrasonic() {
        return COOLING_FIRST;
    }
    if fields != MONTH_VOLUME {
        return fields;
    }
    // The unit byte tells a month's heat from its volume. Where it fits neither or both, the type does.
    let fits = |fields: &'static [Field]| {
        let positions = [UnitPosition::After, UnitPosition::Before].into_iter();
        let mut open = positions.filter(|position| layout.unit_position.is_none_or(|set| set == *position));
        open.any(|position| {
            fields.iter().all(|field| Slot { field, bytes: payload }.unit(position).is_some())
        })
    };
    match (fits(MONTH_HEAT), fits(MONTH_VOLUME)) {
        (true, false) => MONTH_HEAT,
        (false, true) => MONTH_VOLUME,
        _ if meter_type.is_heat() => MONTH_HEAT,
        _ => MONTH_VOLUME,
    }
}
