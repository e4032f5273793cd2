//! M-Bus frames in words.

use crate::cursor::Cursor;
use crate::hex::Hex;
use crate::mbus::record::{Order, Records};
use crate::mbus::{
    Control, Frame, LongFrame, PrimaryAddress, SecondaryAddress, Telegram, TelegramError, medium,
};
use crate::reading::{Record, Value};

const FROM_MASTER: u8 = 0x40;
const FRAME_COUNT_BIT: u8 = 0x20;
const FRAME_COUNT_VALID: u8 = 0x10;
/// The rates that CI B8 to BF set.
const BAUD_RATES: [u32; 8] = [300, 600, 1200, 2400, 4800, 9600, 19200, 38400];

pub(super) fn is_request(frame: &Frame) -> bool {
    match frame {
        Frame::Ack => false,
        Frame::Short { control, .. } | Frame::Long(LongFrame { control, .. }) => control.0 & FROM_MASTER != 0,
    }
}

pub(super) fn describe(frame: &Frame) -> String {
    match frame {
        Frame::Ack => "M-Bus acknowledgement".to_owned(),
        Frame::Short { control, address } => link(*control, *address),
        Frame::Long(long) => {
            let content = if is_request(frame) { request(long) } else { reply(long) };
            format!("{}: {content}", link(long.control, long.address))
        }
    }
}

/// The records that a SND_UD writes to a meter.
pub(super) fn written(frame: &LongFrame) -> Vec<Record> {
    let order = match frame.ci {
        0x51 => Order::LowFirst,
        0x55 => Order::HighFirst,
        _ => return Vec::new(),
    };
    Records::parse(Cursor::new(&frame.data), order).list
}

fn link(Control(control): Control, address: PrimaryAddress) -> String {
    let name = match control & (FROM_MASTER | 0x0F) {
        0x40 => "SND_NKE (link reset)",
        0x43 => "SND_UD (send data)",
        0x49 => "REQ_SKE (request link status)",
        0x4A => "REQ_UD1 (request alarms)",
        0x4B => "REQ_UD2 (request data)",
        0x08 => "RSP_UD (data)",
        0x0B => "RSP_SKE (link status)",
        _ => &format!("frame with the unknown C field {control:02X}"),
    };
    let role = match address {
        PrimaryAddress::SELECTED => " (the selected meter)",
        PrimaryAddress::ANY => " (any meter)",
        PrimaryAddress::BROADCAST => " (broadcast)",
        _ => "",
    };
    if control & FROM_MASTER == 0 {
        format!("M-Bus {name} from address {address}{role}")
    } else if control & FRAME_COUNT_VALID == 0 {
        format!("M-Bus {name} to address {address}{role}")
    } else {
        format!("M-Bus {name} to address {address}{role}, FCB {}", u8::from(control & FRAME_COUNT_BIT != 0))
    }
}

fn request(frame: &LongFrame) -> String {
    let baud_rate = frame.ci.checked_sub(0xB8).and_then(|index| BAUD_RATES.get(usize::from(index)));
    match (frame.ci, frame.data.as_slice(), baud_rate) {
        (0x50, [], _) => "application reset".to_owned(),
        (0x50, subcode, _) => format!("application reset, subcode {}", Hex(subcode)),
        (0x51 | 0x55, [_, ..], _) => write(frame),
        (0x52, &[a, b, c, d, e, f, g, h, ..], _) => {
            selection(SecondaryAddress::from_wire([a, b, c, d, e, f, g, h]))
        }
        (.., Some(rate)) => format!("set the baud rate to {rate}"),
        (ci, [], _) => format!("CI {ci:02X}"),
        (ci, data, _) => format!("CI {ci:02X}, data {}", Hex(data)),
    }
}

fn write(frame: &LongFrame) -> String {
    /// The DIF's coding for a record that asks for a value, and holds none.
    const SELECTION: u8 = 0x08;
    let items = written(frame).into_iter().map(|Record { key, measurement, span, .. }| {
        let asks = frame.data.get(span.start).is_some_and(|dif| dif & 0x0F == SELECTION);
        match (measurement.value, measurement.unit) {
            _ if asks => format!("select {key} for read-out"),
            (value @ Value::Number(_), Some(unit)) => format!("{key} = {value} {unit}"),
            (value, _) => format!("{key} = {value}"),
        }
    });
    items.collect::<Vec<_>>().join(", ")
}

fn selection(address: SecondaryAddress) -> String {
    let any = SecondaryAddress::ANY;
    let fields = [
        Some(format!("select {}", address.id)),
        (address.manufacturer != any.manufacturer).then(|| address.manufacturer.to_string()),
        (address.medium != any.medium).then(|| medium::name(address.medium)),
        (address.version != any.version).then(|| format!("version {}", address.version)),
    ];
    fields.into_iter().flatten().collect::<Vec<_>>().join(", ")
}

fn reply(frame: &LongFrame) -> String {
    let telegram = match Telegram::parse(frame) {
        Ok(telegram) => telegram,
        // Whoever reads this line may well have the key.
        Err(TelegramError::Encrypted { mode, address }) => {
            let meter = address.map(|address| format!("meter {}, ", address.id)).unwrap_or_default();
            return format!("{meter}encrypted in security mode {mode}");
        }
        Err(error) => return error.to_string(),
    };
    let (header, count) = (telegram.header, telegram.records().len());
    let fields = [
        header.id.map(|id| format!("meter {id}")),
        header.version.map(|version| format!("version {version}")),
        header.access_number.map(|number| format!("access number {number}")),
        Some(format!("{count} record{}", if count == 1 { "" } else { "s" })),
        telegram.more_follows().then(|| "more follows".to_owned()),
    ];
    fields.into_iter().flatten().collect::<Vec<_>>().join(", ")
}
