//! A CJ/T 188 meter: type, address, identifier order, and writes.

mod payload;

use payload::Payload;

use super::dials::Dials;
use super::model::Model;
use super::setup::{Cjt188Setup, MeterFaults};
use crate::cjt188::{Address, ByteOrder, Control, Frame, Identifier, MeterType, clock};

const REPLY: u8 = 0x80;
const ABNORMAL: u8 = 0x40;

#[derive(Debug, Clone)]
pub(super) struct Cjt188Meter {
    model: Model,
    setup: Cjt188Setup,
    /// In BCD.
    settlement_day: u8,
    reading_day: u8,
}

impl Cjt188Meter {
    pub(super) fn new(model: Model, setup: &Cjt188Setup) -> Self {
        Self { model, setup: setup.clone(), settlement_day: 0x01, reading_day: 0x01 }
    }

    pub(super) fn is_addressed(&self, request: &Frame, faults: &MeterFaults) -> bool {
        let by_type = request.meter_type == self.setup.meter_type
            || request.meter_type == MeterType::ANY && !faults.ignores_any_type;
        let whole = [self.setup.address, Address::ANY].contains(&request.address);
        let by_address =
            whole || !faults.ignores_partial_address && request.address.matches(self.setup.address);
        let is_direct_read = self.model == Model::DirectReadWater;
        let by_serial = request.data.get(2) == Some(&0) || !is_direct_read && !faults.needs_zero_serial;
        let is_known = !is_direct_read || self.is_in_direct_read_manual(request);
        by_type && by_address && by_serial && is_known && !request.control.is_reply()
    }

    /// That manual has three requests, and no abnormal reply.
    fn is_in_direct_read_manual(&self, request: &Frame) -> bool {
        let own = request.address == self.setup.address;
        let identifier =
            request.data.first_chunk().map(|sent| Identifier::from_wire(*sent, self.setup.di_order).0);
        match (request.control, identifier) {
            (Control::READ, Some(0x901F)) => own && request.meter_type == self.setup.meter_type,
            (Control::READ_ADDRESS, Some(0x810A)) => {
                (request.meter_type, request.address) == (MeterType::ANY, Address::ANY)
            }
            (Control::WRITE_ADDRESS, Some(0xA018)) => own || request.address == Address::ANY,
            _ => false,
        }
    }

    /// The reply with its preamble.
    pub(super) fn answer(
        &mut self,
        request: &Frame,
        dials: &mut Dials,
        faults: &MeterFaults,
    ) -> Option<Vec<u8>> {
        let (&[first, second, serial], written) = request.data.split_first_chunk()?;
        let serial = if faults.zero_serial { 0 } else { serial };
        let reply = if self.setup.replies.is_empty() {
            let identifier = Identifier::from_wire([first, second], self.setup.di_order);
            // An identifier in the other byte order means nothing to a meter, so it stays silent.
            identifier.entry()?;
            let mut before = (self.clone(), dials.clone());
            let (meter, own) =
                if faults.ignores_writes { (&mut before.0, &mut before.1) } else { (&mut *self, dials) };
            let fields = meter.perform(request.control, identifier, written, own);
            meter.reply(request.control, [first, second, serial], fields, own)
        } else {
            self.recorded(request.control, [first, second], serial)?
        };
        let preamble = if self.model.is_heat() { 3 } else { 0 };
        Some([vec![Frame::PREAMBLE; preamble], reply.to_bytes()].concat())
    }

    /// The reply to 901F.
    pub(super) fn current(&self, dials: &Dials) -> Frame {
        let [first, second] = Identifier::CURRENT.to_wire(self.setup.di_order);
        self.recorded(Control::READ, [first, second], 0).unwrap_or_else(|| {
            let fields = Payload { model: self.model, dials }.of(Identifier::CURRENT.0);
            self.reply(Control::READ, [first, second, 0], fields, dials)
        })
    }

    fn perform(
        &mut self,
        control: Control,
        identifier: Identifier,
        written: &[u8],
        dials: &mut Dials,
    ) -> Option<Vec<u8>> {
        match (control, identifier.0, written) {
            (Control::READ, 0x8103, []) => return Some(vec![self.settlement_day]),
            (Control::READ, 0x8104, []) => return Some(vec![self.reading_day]),
            (Control::READ, code, []) => return Payload { model: self.model, dials }.of(code),
            (Control::READ_ADDRESS, 0x810A, []) => {}
            (Control::WRITE, 0xA011, &[day]) => self.settlement_day = day,
            (Control::WRITE, 0xA012, &[day]) => self.reading_day = day,
            (Control::WRITE, 0xA015, time) => dials.set_clock(clock::from_wire(time, ByteOrder::LowFirst)?),
            (Control::WRITE, 0xA017, &[order]) if dials.valve.is_some() => {
                // The status is that of before the valve has moved.
                let status = Payload { model: self.model, dials }.status();
                dials.move_valve(order);
                return Some(status);
            }
            (Control::WRITE_ADDRESS, 0xA018, address) => {
                self.setup.address = Address(address.try_into().ok()?)
            }
            _ => return None,
        }
        Some(Vec::new())
    }

    /// Without `fields`, the abnormal reply.
    fn reply(
        &self,
        control: Control,
        head @ [.., serial]: [u8; 3],
        fields: Option<Vec<u8>>,
        dials: &Dials,
    ) -> Frame {
        let (flags, data) = match fields {
            Some(fields) => (REPLY, [head.into(), fields].concat()),
            None => {
                (REPLY | ABNORMAL, [vec![serial], Payload { model: self.model, dials }.status()].concat())
            }
        };
        let meter_type =
            if self.model == Model::DeruUltrasonic { MeterType(0x25) } else { self.setup.meter_type };
        Frame { meter_type, address: self.setup.address, control: Control(control.0 | flags), data }
    }

    fn recorded(&self, control: Control, identifier: [u8; 2], serial: u8) -> Option<Frame> {
        // Bit 3 marks an encrypted reply.
        let mut fitting =
            self.setup.replies.iter().filter(|reply| reply.control.function().0 | 0x08 == control.0 | 0x08);
        let recorded =
            fitting.find(|reply| reply.data.starts_with(&identifier) || reply.control.is_abnormal())?;
        let mut reply = Frame { address: self.setup.address, ..recorded.clone() };
        *reply.data.get_mut(if reply.control.is_abnormal() { 0 } else { 2 })? = serial;
        Some(reply)
    }
}
