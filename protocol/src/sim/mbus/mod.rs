//! An M-Bus meter: addresses, selection, the frame count bit, and writes.

mod records;
mod wrapping;

use std::num::NonZeroU32;

use super::dials::Dials;
use super::model::Model;
use super::setup::{MBusSetup, MeterFaults};
use crate::line::Baud;
use crate::master::request::code;
use crate::mbus::date::from_type_f;
use crate::mbus::{Control, Frame, LongFrame, MeterId, PrimaryAddress, SecondaryAddress, security};

const MORE_FOLLOWS: u8 = 0x1F;
const WITH_HEADER: u8 = 0x72;
const WITHOUT_HEADER: u8 = 0x78;

/// Which telegram a Huizhong meter sends.
#[derive(Debug, Clone)]
enum Format {
    Standard,
    History,
    Test,
    /// The test was stopped at these values.
    Stopped(Box<Dials>),
}

#[derive(Debug, Clone)]
pub(super) struct MBusMeter {
    model: Model,
    setup: MBusSetup,
    selected: bool,
    /// The last telegram with the FCB that asked for it. The same FCB again gets it again.
    last: Option<(bool, LongFrame)>,
    /// The next telegram of the sequence.
    position: usize,
    access_number: u8,
    /// Whether it has had the application reset that it needs.
    ready: bool,
    format: Format,
    month: u8,
    /// The speed that a command has set.
    pub(super) baud: Option<Baud>,
}

impl MBusMeter {
    pub(super) fn new(model: Model, setup: &MBusSetup, access_number: u8) -> Self {
        let recorded = setup.replies.first().and_then(|reply| reply.data.get(8).copied());
        Self {
            model,
            setup: setup.clone(),
            selected: false,
            last: None,
            position: 0,
            access_number: recorded.unwrap_or(access_number),
            ready: setup.application_reset.is_none(),
            format: Format::Standard,
            month: 1,
            baud: None,
        }
    }

    /// Whether `frame` is meant for this meter. A selection of another one releases it.
    pub(super) fn is_addressed(&mut self, frame: &Frame) -> bool {
        if let Some(selection) = selection(frame) {
            let by_digit =
                self.model == Model::HuizhongScl61 && selection.matches_by_digit(self.setup.identity);
            let matches = by_digit || selection.matches(self.setup.identity);
            self.selected &= matches;
            return matches;
        }
        match frame {
            Frame::Short { address, .. } | Frame::Long(LongFrame { address, .. }) => {
                [self.setup.address, PrimaryAddress::ANY, PrimaryAddress::BROADCAST].contains(address)
                    || *address == PrimaryAddress::SELECTED && self.selected
            }
            Frame::Ack => false,
        }
    }

    pub(super) fn answer(&mut self, frame: &Frame, dials: &mut Dials, faults: &MeterFaults) -> Option<Frame> {
        let (reply, address) = match frame {
            _ if selection(frame).is_some() => {
                self.selected = true;
                self.reset_link(faults);
                return Some(Frame::Ack);
            }
            Frame::Short { control, address } => {
                (self.answer_short(control.0, *address, dials, faults), address)
            }
            Frame::Long(long) if long.control.0 & !code::FRAME_COUNT_BIT == code::SND_UD => {
                (Some(self.take_data(long, dials, faults)), &long.address)
            }
            _ => return None,
        };
        reply.filter(|_| *address != PrimaryAddress::BROADCAST)
    }

    fn reset_link(&mut self, faults: &MeterFaults) {
        if !faults.frozen_frame_count {
            (self.last, self.position) = (None, 0);
        }
    }

    fn answer_short(
        &mut self,
        control: u8,
        address: PrimaryAddress,
        dials: &Dials,
        faults: &MeterFaults,
    ) -> Option<Frame> {
        let bit = control & code::FRAME_COUNT_BIT != 0;
        match control & !code::FRAME_COUNT_BIT {
            code::SND_NKE if !faults.ignores_reset => {
                self.selected &= address != PrimaryAddress::SELECTED;
                self.reset_link(faults);
                Some(Frame::Ack)
            }
            code::REQ_UD1 => Some(Frame::Ack),
            code::REQ_SKE => {
                Some(Frame::Short { control: Control(code::RSP_SKE), address: self.setup.address })
            }
            code::REQ_UD2 => Some(match &self.last {
                Some((last, telegram)) if *last == bit => {
                    let mut again = telegram.clone();
                    if let Some(number) =
                        again.data.get_mut(8).filter(|_| faults.counts_repeats && self.setup.header)
                    {
                        *number = self.access_number;
                        self.access_number = self.access_number.wrapping_add(1);
                    }
                    Frame::Long(again)
                }
                _ if !self.ready || self.setup.request.is_some() && self.position == 0 => Frame::Ack,
                _ => self.next_telegram(bit, dials, faults),
            }),
            _ => None,
        }
    }

    fn take_data(&mut self, frame: &LongFrame, dials: &mut Dials, faults: &MeterFaults) -> Frame {
        if self.setup.request == Some(frame.ci) {
            self.position = 0;
            return self.next_telegram(false, dials, faults);
        }
        match frame.ci {
            code::APPLICATION_RESET => {
                self.reset_application(frame.data.first().copied().unwrap_or(0), dials)
            }
            _ if faults.ignores_writes => {}
            code::SEND_DATA => self.write(&frame.data, dials),
            ci => {
                let speed = code::SPEEDS.iter().find(|(code, _)| *code == ci);
                self.baud = speed.and_then(|(_, speed)| NonZeroU32::new(*speed)).map(Baud).or(self.baud);
            }
        }
        Frame::Ack
    }

    fn reset_application(&mut self, subcode: u8, dials: &Dials) {
        self.position = 0;
        self.ready |= self.setup.application_reset == Some(subcode);
        if self.model == Model::HuizhongScl61 {
            match (subcode >> 4, &self.format) {
                (0x0, _) => self.format = Format::Standard,
                (0x3, _) => self.format = Format::History,
                (0x9, _) => self.format = Format::Test,
                (0xD, Format::Test) => self.format = Format::Stopped(Box::new(dials.clone())),
                _ => {}
            }
        }
    }

    fn write(&mut self, record: &[u8], dials: &mut Dials) {
        match *record {
            [0x01, 0x7A, address @ 0..=250] => self.setup.address = PrimaryAddress(address),
            [0x0C, 0x79, a, b, c, d] => self.setup.identity.id = MeterId(u32::from_le_bytes([a, b, c, d])),
            [0x04, 0x6D, a, b, c, d] => dials.set_clock(from_type_f([a, b, c, d]).unwrap_or(dials.clock())),
            [0x01, 0xFD, 0x62, order] => dials.move_valve(order),
            [0x08, 0x7F, 0x01, month @ 1..=24] => self.month = month,
            _ => {}
        }
    }

    fn next_telegram(&mut self, bit: bool, dials: &Dials, faults: &MeterFaults) -> Frame {
        let count = if self.setup.replies.is_empty() {
            self.setup.telegrams.into()
        } else {
            self.setup.replies.len()
        };
        let more_follows = self.position + 1 < count || faults.endless_telegrams;
        let telegram = wrapping::wrap(self.telegram(self.position, more_follows, dials), &self.setup, faults);
        self.position = (self.position + 1) % count;
        self.access_number = self.access_number.wrapping_add(1);
        self.last = Some((bit, telegram.clone()));
        Frame::Long(telegram)
    }

    pub(super) fn telegram(&self, position: usize, more_follows: bool, dials: &Dials) -> LongFrame {
        let MBusSetup { address, identity, header, .. } = self.setup;
        let head = identity.to_wire().into_iter().chain([self.access_number]);
        if let Some(recorded) = self.setup.replies.get(position) {
            let mut frame = LongFrame { address, ..recorded.clone() };
            if frame.ci == WITH_HEADER && !security::depends_on_header(&frame) {
                frame.data.iter_mut().zip(head).for_each(|(byte, own)| *byte = own);
            }
            return frame;
        }
        let mut data = if header { head.chain([dials.status as u8, 0, 0]).collect() } else { Vec::new() };
        data.extend(match (&self.format, u8::try_from(position).unwrap_or(u8::MAX)) {
            (_, months @ 1..) => records::stored(self.model, dials, months),
            (Format::Standard, _) => records::current(self.model, dials),
            (Format::History, _) => records::with_history(dials, self.month),
            (Format::Test, _) => records::for_test(dials),
            (Format::Stopped(dials), _) => records::for_test(dials),
        });
        data.extend(more_follows.then_some(MORE_FOLLOWS));
        LongFrame {
            control: Control(code::RSP_UD),
            address,
            ci: if header { WITH_HEADER } else { WITHOUT_HEADER },
            data,
        }
    }
}

fn selection(frame: &Frame) -> Option<SecondaryAddress> {
    match frame {
        Frame::Long(LongFrame { address: PrimaryAddress::SELECTED, ci: code::SELECT, data, .. }) => {
            data.first_chunk().copied().map(SecondaryAddress::from_wire)
        }
        _ => None,
    }
}
