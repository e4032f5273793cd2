//! The frames that the master sends, and the replies that each can have.

use super::deframer::AnyFrame;
use crate::cjt188::{self, ByteOrder, Identifier, MeterType};
use crate::mbus::security::Authentication;
use crate::mbus::{self, Addressing, LongFrame, MeterId, PrimaryAddress, SecondaryAddress};

/// The M-Bus C fields, and the CI fields of a master.
pub(crate) mod code {
    pub(crate) const SND_NKE: u8 = 0x40;
    pub(crate) const REQ_SKE: u8 = 0x49;
    pub(crate) const SND_UD: u8 = 0x53;
    pub(crate) const REQ_UD1: u8 = 0x5A;
    pub(crate) const REQ_UD2: u8 = 0x5B;
    pub(crate) const RSP_UD: u8 = 0x08;
    pub(crate) const RSP_SKE: u8 = 0x0B;
    /// Set in the C field of every frame from a master.
    pub(crate) const FROM_MASTER: u8 = 0x40;
    pub(crate) const FRAME_COUNT_BIT: u8 = 0x20;

    pub(crate) const APPLICATION_RESET: u8 = 0x50;
    pub(crate) const SEND_DATA: u8 = 0x51;
    pub(crate) const SELECT: u8 = 0x52;
    /// The CI that sets each speed.
    pub(crate) const SPEEDS: [(u8, u32); 8] = [
        (0xB8, 300),
        (0xB9, 600),
        (0xBA, 1200),
        (0xBB, 2400),
        (0xBC, 4800),
        (0xBD, 9600),
        (0xBE, 19200),
        (0xBF, 38400),
    ];
}

/// Bytes to send, and what would answer them.
#[derive(Debug, Clone)]
pub(super) struct Request {
    pub(super) bytes: Vec<u8>,
    pub(super) expect: Expect,
}

/// What answers a request.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Expect {
    Ack,
    /// RSP_UD.
    Telegram(Addressing),
    /// RSP_UD, RSP_SKE or an acknowledgement.
    Anything(Addressing),
    Cjt188 {
        address: cjt188::Address,
        function: cjt188::Control,
        identifier: Identifier,
        serial: u8,
    },
}

/// How to put a question to a CJ/T 188 meter.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Dialect {
    pub(super) meter_type: MeterType,
    pub(super) di_order: ByteOrder,
}

impl Dialect {
    /// Each type in each order.
    pub(super) fn all(types: &[MeterType], orders: &[ByteOrder]) -> Vec<Self> {
        let of_type = |&meter_type| orders.iter().map(move |&di_order| Self { meter_type, di_order });
        types.iter().flat_map(of_type).collect()
    }
}

/// A CJ/T 188 meter, and how to ask it.
#[derive(Debug, Clone, Copy)]
pub(super) struct Cjt188Meter {
    pub(super) address: cjt188::Address,
    pub(super) dialect: Dialect,
    pub(super) preamble: u8,
}

impl Request {
    pub(super) fn short(control: u8, addressing: Addressing, expect: Expect) -> Self {
        let frame = mbus::Frame::Short { control: mbus::Control(control), address: a_field(addressing) };
        Self { bytes: frame.to_bytes(), expect }
    }

    fn long(control: u8, address: PrimaryAddress, ci: u8, data: &[u8]) -> Self {
        let frame = LongFrame { control: mbus::Control(control), address, ci, data: data.to_vec() };
        Self { bytes: mbus::Frame::Long(frame).to_bytes(), expect: Expect::Ack }
    }

    /// What starts the talk with a meter and clears its frame count bit: SND_NKE, or its selection.
    pub(super) fn opening(addressing: Addressing) -> Self {
        match addressing {
            Addressing::Secondary(address) => {
                let control = code::SND_UD | code::FRAME_COUNT_BIT;
                Self::long(control, PrimaryAddress::SELECTED, code::SELECT, &address.to_wire())
            }
            _ => Self::short(code::SND_NKE, addressing, Expect::Ack),
        }
    }

    /// REQ_UD2.
    pub(super) fn data(addressing: Addressing, frame_count_bit: bool) -> Self {
        let control = code::REQ_UD2 | if frame_count_bit { code::FRAME_COUNT_BIT } else { 0 };
        Self::short(control, addressing, Expect::Telegram(addressing))
    }

    /// SND_UD.
    pub(super) fn send(addressing: Addressing, ci: u8, data: &[u8]) -> Self {
        Self::long(code::SND_UD, a_field(addressing), ci, data)
    }

    pub(super) fn cjt188(
        meter: Cjt188Meter,
        function: cjt188::Control,
        identifier: Identifier,
        serial: u8,
        payload: &[u8],
    ) -> Self {
        let Cjt188Meter { address, dialect: Dialect { meter_type, di_order }, preamble } = meter;
        let data = [&identifier.to_wire(di_order), [serial].as_slice(), payload].concat();
        let mut bytes = vec![cjt188::Frame::PREAMBLE; preamble.into()];
        bytes.extend(cjt188::Frame { meter_type, address, control: function, data }.to_bytes());
        // A meter answers a change of address from the new one, and a refusal from the old.
        let address = if function == cjt188::Control::WRITE_ADDRESS { cjt188::Address::ANY } else { address };
        Self { bytes, expect: Expect::Cjt188 { address, function, identifier, serial } }
    }

    pub(super) fn expecting(self, expect: Expect) -> Self {
        Self { expect, ..self }
    }
}

impl Expect {
    /// Whether `frame` can be the reply.
    pub(super) fn admits(self, frame: &AnyFrame) -> bool {
        use mbus::Frame::{Ack, Long, Short};
        match (self, frame) {
            (Self::Ack | Self::Anything(_), AnyFrame::MBus(Ack)) => true,
            (Self::Anything(addressing), AnyFrame::MBus(Short { control, address })) => {
                control.0 & code::FROM_MASTER == 0 && has_address(addressing, *address)
            }
            (Self::Telegram(addressing) | Self::Anything(addressing), AnyFrame::MBus(Long(frame))) => {
                frame.control.0 & code::FROM_MASTER == 0
                    && has_address(addressing, frame.address)
                    && has_id(addressing, frame)
            }
            (Self::Cjt188 { address, function, identifier, serial }, AnyFrame::Cjt188(frame)) => {
                // Bit 3 marks an encrypted reply, which is reported as such.
                frame.control.is_reply()
                    && [function.0, function.0 | 0x08].contains(&frame.control.function().0)
                    && address.matches(frame.address)
                    && echoes(frame, identifier, serial)
            }
            _ => false,
        }
    }
}

fn a_field(addressing: Addressing) -> PrimaryAddress {
    match addressing {
        Addressing::Primary(address) | Addressing::Checked(address, _) => address,
        Addressing::Secondary(_) => PrimaryAddress::SELECTED,
    }
}

/// A selected meter answers with its own primary address or with FD.
fn has_address(addressing: Addressing, found: PrimaryAddress) -> bool {
    [found, PrimaryAddress::ANY, PrimaryAddress::SELECTED].contains(&a_field(addressing))
}

fn has_id(addressing: Addressing, frame: &LongFrame) -> bool {
    match (addressing, sender(frame)) {
        (Addressing::Secondary(wanted) | Addressing::Checked(_, wanted), Some(found)) => {
            let number_only = found == SecondaryAddress::with_id(found.id);
            wanted.matches_by_digit(found) || number_only && wanted.id.matches(found.id)
        }
        _ => true,
    }
}

/// Who sent a telegram, by its header alone, so that one which cannot be decoded is matched too.
pub(crate) fn sender(frame: &LongFrame) -> Option<SecondaryAddress> {
    let (ci, data) = match frame.ci {
        Authentication::CI => Authentication::parse(&frame.data)?.message.split_first()?,
        _ => (&frame.ci, frame.data.as_slice()),
    };
    let header = data.first_chunk().copied();
    let number = data.first_chunk().copied();
    match ci {
        0x72 | 0x6F => header.map(SecondaryAddress::from_wire),
        0x76 => header.map(|[d, c, b, a, high, low, version, medium]| {
            SecondaryAddress::from_wire([a, b, c, d, low, high, version, medium])
        }),
        0x73 => number.map(|id| SecondaryAddress::with_id(MeterId(u32::from_le_bytes(id)))),
        0x77 => number.map(|id| SecondaryAddress::with_id(MeterId(u32::from_be_bytes(id)))),
        _ => None,
    }
}

/// Some meters always send SER 00, and some turn the identifier round. A refusal has SER alone.
fn echoes(frame: &cjt188::Frame, identifier: Identifier, serial: u8) -> bool {
    let turned = Identifier(identifier.0.swap_bytes());
    match *frame.data.as_slice() {
        [found, ..] if frame.control.is_abnormal() => [serial, 0].contains(&found),
        [first, second, found, ..] => {
            let sent = Identifier(u16::from_be_bytes([first, second]));
            [identifier, turned].contains(&sent) && [serial, 0].contains(&found)
        }
        _ => false,
    }
}
